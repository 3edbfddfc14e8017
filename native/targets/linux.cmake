# What the Linux targets share. Static programs run under QEMU without a root file system.
set(CMAKE_SYSTEM_NAME Linux)
set(HYCUBE_LINK_OPTIONS -static)
