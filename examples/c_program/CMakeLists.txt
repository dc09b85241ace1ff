# cmake -B build -DCMAKE_PREFIX_PATH="$(python -m fsp --prefix)"
# cmake --build build && build/fit
cmake_minimum_required(VERSION 3.16)
project(fit C)

find_package(fsp REQUIRED)
add_executable(fit fit.c)
target_link_libraries(fit PRIVATE fsp::fsp)
add_executable(track track.c)
target_link_libraries(track PRIVATE fsp::fsp)

# With fused multiply-adds the objective would round otherwise than Python's does.
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(fit PRIVATE -ffp-contract=off)
  target_compile_options(track PRIVATE -ffp-contract=off)
endif()
