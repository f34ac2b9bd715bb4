cmake_minimum_required(VERSION 3.18)
project(hpcsparse_shim LANGUAGES C)

option(BUILD_TESTING "Build the shim's tests" ON)
option(HPCS_SANITIZE "Use the address and undefined-behaviour sanitizers" OFF)
option(HPCS_WERROR "Treat warnings as errors" OFF)
set(HPCS_TEST_LIBRARIES "" CACHE STRING
    "Real BLAS libraries to test, each as vendor,integer-bits,serial|per_thread|per_process,path")

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# The generator expression keeps multi-configuration generators from adding a subfolder.
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "$<1:${CMAKE_BINARY_DIR}/lib>")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "$<1:${CMAKE_BINARY_DIR}/lib>")

if(MSVC)
    add_compile_options(/W4 $<$<BOOL:${HPCS_WERROR}>:/WX>)
    add_compile_definitions(_CRT_SECURE_NO_WARNINGS)
else()
    add_compile_options(-Wall -Wextra -Wconversion -Wshadow $<$<BOOL:${HPCS_WERROR}>:-Werror>)
    link_libraries(m)
endif()
if(MINGW)
    # Users have no MinGW runtime.
    add_link_options(-static)
endif()
if(HPCS_SANITIZE)
    add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
endif()

find_package(Threads REQUIRED)
add_library(hpcsparse_shim SHARED
    native/src/identify.c
    native/src/open.c
    native/src/platform.c
    native/src/products.c
    native/src/spectral_norm.c
    native/src/symbols.c
    native/src/sync.c
    native/src/threading_model.c
    native/src/threads.c)
target_include_directories(hpcsparse_shim PUBLIC native/include)
target_compile_definitions(hpcsparse_shim PRIVATE HPCS_BUILDING)
target_link_libraries(hpcsparse_shim PRIVATE ${CMAKE_DL_LIBS} Threads::Threads)
set_target_properties(hpcsparse_shim PROPERTIES C_VISIBILITY_PRESET hidden)
if(MINGW)
    # .NET looks for the name without "lib".
    set_target_properties(hpcsparse_shim PROPERTIES PREFIX "")
elseif(MSVC)
    set_target_properties(hpcsparse_shim PROPERTIES MSVC_RUNTIME_LIBRARY MultiThreaded)
elseif(CMAKE_SYSTEM_NAME STREQUAL Linux AND NOT HPCS_SANITIZE)
    include(native/cmake/old_glibc.cmake)
    link_as_on_old_glibc(hpcsparse_shim)
endif()

if(BUILD_TESTING)
    enable_testing()
    add_subdirectory(native/tests)
endif()
