# Flash is scarce, so optimise for size; the kernels unroll themselves. With gcc 12, the other
# options save about 1,400 bytes more.
set(CMAKE_C_FLAGS_RELEASE
    "-Os -fno-inline-functions-called-once -fno-caller-saves -fno-schedule-insns2 -fno-tree-dominator-opts \
-fno-tree-scev-cprop -fno-guess-branch-probability -fno-thread-jumps -fno-ipa-sra \
-fno-move-loop-invariants -fno-tree-loop-im"
    CACHE STRING "")
