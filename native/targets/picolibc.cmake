# Bare-metal targets whose example and tests use picolibc, and reach the host's files by
# semihosting. 16 MiB of memory hold a whole segment of a real sensor.
include(${CMAKE_CURRENT_LIST_DIR}/bare-metal.cmake)
set(HYCUBE_PROGRAM_OPTIONS --specs=picolibc.specs)
set(HYCUBE_LINK_OPTIONS --oslib=semihost --crt0=semihost
    "LINKER:--defsym=__flash=${flash},--defsym=__flash_size=0x400000"
    "LINKER:--defsym=__ram=${ram},--defsym=__ram_size=0x1000000,--defsym=__stack_size=0x4000")
set(CMAKE_CROSSCOMPILING_EMULATOR ${board} -display none -serial none -monitor none -semihosting
    -kernel)
