# What the bare-metal targets share. The library needs no C library.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_RELEASE "-O2" CACHE STRING "")
set(HYCUBE_LIBRARY_OPTIONS -ffreestanding -ffunction-sections -fdata-sections -fcallgraph-info=su)
