# Adds baseline.c to the project's programs, once CMakeLists.txt has defined how to build one.
function(hycube_baseline)
  hycube_program(baseline ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/baseline.c)
  target_include_directories(baseline PRIVATE ${CMAKE_BINARY_DIR})
  # The peer is not held to our warnings, and is built for speed even where we build for size.
  target_compile_options(baseline PRIVATE -w -O3 -fguess-branch-probability -ftree-dominator-opts)
endfunction()
cmake_language(DEFER CALL hycube_baseline)
