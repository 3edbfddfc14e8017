# What the bare-metal targets share. The library needs no C library; the example and the tests use
# picolibc, and reach the host's files by semihosting.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_RELEASE "-O2" CACHE STRING "")
set(HYCUBE_LIBRARY_OPTIONS -ffreestanding -ffunction-sections -fdata-sections -fcallgraph-info=su)
set(HYCUBE_PROGRAM_OPTIONS --specs=picolibc.specs)
set(HYCUBE_LINK_OPTIONS --oslib=semihost --crt0=semihost
    "LINKER:--defsym=__flash=${flash},--defsym=__flash_size=0x400000"
    "LINKER:--defsym=__ram=${ram},--defsym=__ram_size=0x400000,--defsym=__stack_size=0x4000")
set(CMAKE_CROSSCOMPILING_EMULATOR ${board} -display none -serial none -monitor none -semihosting
    -kernel)
