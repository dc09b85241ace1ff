# cmake -B build -DCMAKE_PREFIX_PATH="$(python -m fsp --prefix)"
# cmake --build build && build/fit
cmake_minimum_required(VERSION 3.16)
project(fit CXX)

find_package(fsp REQUIRED)
add_executable(fit fit.cpp)
target_link_libraries(fit PRIVATE fsp::shared)
target_compile_features(fit PRIVATE cxx_std_11)

# With fused multiply-adds the objective would round otherwise than Python's does.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(fit PRIVATE -ffp-contract=off)
endif()
