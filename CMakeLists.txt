cmake_minimum_required(VERSION 3.18...4.0)
project(faberlens LANGUAGES CXX)

option(FABERLENS_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "faberlens needs GCC or Clang: its kernels use their vector extensions")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

include_directories(cpp)
# No code reads errno, and without it a square root is one instruction.
add_compile_options(-Wall -Wextra -Wno-psabi -fno-math-errno)
if(FABERLENS_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -g1 -O1)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB sources CONFIGURE_DEPENDS cpp/*/*.cpp)
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
list(FILTER sources EXCLUDE REGEX "cpp/(simd/kernels|bindings/.*).cpp$")

# Most of a build would go on parsing headers and on compiling the same templates again. So each
# folder is one unit, in which names must not clash, and the standard headers are precompiled.
foreach(source IN LISTS sources bindings)
  get_filename_component(folder ${source} DIRECTORY)
  get_filename_component(folder ${folder} NAME)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
pybind11_add_module(_core NO_EXTRAS ${bindings})
add_library(numerics OBJECT ${sources})
set_target_properties(_core numerics PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
target_precompile_headers(numerics PRIVATE <algorithm> <array> <chrono> <complex> <functional> <memory>
                          <mutex> <numeric> <optional> <vector>)
# The bindings do no arithmetic.
target_compile_options(_core PRIVATE -O1)
target_link_libraries(_core PRIVATE numerics Threads::Threads)

# One kernel source, compiled once for each instruction set.
function(add_kernels name lanes)
  add_library(kernels_${name} OBJECT cpp/simd/kernels.cpp)
  target_compile_definitions(kernels_${name} PRIVATE FABERLENS_TABLE=${name}_kernels FABERLENS_LANES=${lanes})
  target_compile_options(kernels_${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_link_libraries(_core PRIVATE kernels_${name})
endfunction()

add_kernels(baseline 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  target_compile_definitions(numerics PRIVATE FABERLENS_X86)
  add_kernels(avx2 4 -mavx2 -mfma)
  if(FABERLENS_SANITIZE)
    # Eight lanes in portable code, so that this width is checked on machines without AVX-512.
    target_compile_definitions(numerics PRIVATE FABERLENS_EMULATE_AVX512)
    add_kernels(avx512 8)
  else()
    add_kernels(avx512 8 -mavx512f -mavx512vl -mavx512dq -mfma)
  endif()
endif()

install(TARGETS _core DESTINATION faberlens)
