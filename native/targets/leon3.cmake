# No C library is packaged for this compiler, so the example and the tests bring their own: leon3/.
# -mflat does without register windows, and so without the trap handlers that they need.
set(CMAKE_SYSTEM_PROCESSOR sparc)
set(CMAKE_C_COMPILER sparc64-linux-gnu-gcc)
set(CMAKE_C_FLAGS_INIT "-m32 -mcpu=leon3 -mflat -msoft-float -fno-pie")
include(${CMAKE_CURRENT_LIST_DIR}/bare-metal.cmake)

set(support ${CMAKE_CURRENT_LIST_DIR}/leon3)
set(HYCUBE_PROGRAM_SOURCES ${support}/start.c ${support}/library.c ${support}/arithmetic.c)
foreach(header fcntl stdio stdlib string unistd)
  configure_file(${support}/library.h ${CMAKE_BINARY_DIR}/libc/${header}.h COPYONLY)
endforeach()
set(HYCUBE_PROGRAM_OPTIONS -ffreestanding -fno-tree-loop-distribute-patterns
    -I${CMAKE_BINARY_DIR}/libc)
set(HYCUBE_LINK_OPTIONS -nostdlib -static -no-pie -T${support}/memory.ld
    LINKER:-m,elf32_sparc,--build-id=none,--no-warn-rwx-segments)
set(CMAKE_CROSSCOMPILING_EMULATOR python3 ${support}/run.py qemu-system-sparc -M leon3_generic)
