set(CMAKE_SYSTEM_PROCESSOR powerpc)
set(CMAKE_C_COMPILER powerpc-linux-gnu-gcc)
set(CMAKE_C_FLAGS_INIT -fno-pie) # or address tables would count as writable data
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-ppc)
include(${CMAKE_CURRENT_LIST_DIR}/linux.cmake)
