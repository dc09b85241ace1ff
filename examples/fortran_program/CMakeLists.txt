# cmake -B build -DCMAKE_PREFIX_PATH="$(python -m fsp --prefix)"
# cmake --build build && build/fit
cmake_minimum_required(VERSION 3.16)
project(fit Fortran)

find_package(fsp REQUIRED)
add_executable(fit fit.f90)
target_link_libraries(fit PRIVATE fsp::fortran)
add_executable(track track.f90)
target_link_libraries(track PRIVATE fsp::fortran)

# With fused multiply-adds the objective would round otherwise than Python's does.
if(CMAKE_Fortran_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(fit PRIVATE -ffp-contract=off)
  target_compile_options(track PRIVATE -ffp-contract=off)
endif()
