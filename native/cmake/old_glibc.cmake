# glibc 2.34 moved dlopen and pthread_create into libc under a new version, which older systems lack. Linking to
# stand-ins for the libraries that held them records the old places and versions, which every glibc still serves.
include(CheckSymbolExists)

function(link_as_on_old_glibc target)
    check_symbol_exists(__GLIBC__ features.h HPCS_HAS_GLIBC)
    if(NOT HPCS_HAS_GLIBC OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
        return()
    elseif(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
        set(version GLIBC_2.2.5)
    elseif(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
        set(version GLIBC_2.17)
    else()
        return()
    endif()
    add_stand_in(${target} dl 2 ${version} dlopen dlsym dlerror)
    add_stand_in(${target} pthread 0 ${version} pthread_create pthread_join)
endfunction()

# The arguments after the version are the library's functions.
function(add_stand_in target name number version)
    set(folder ${CMAKE_BINARY_DIR}/stand_ins)
    list(TRANSFORM ARGN REPLACE ".+" "void \\0(void) {}" OUTPUT_VARIABLE definitions)
    list(JOIN definitions "\n" source)
    file(CONFIGURE OUTPUT ${folder}/${name}.c CONTENT "${source}\n")
    file(CONFIGURE OUTPUT ${folder}/${name}.map CONTENT "${version} { ${ARGN}; };\n")
    add_library(stand_in_${name} SHARED ${folder}/${name}.c)
    target_compile_options(stand_in_${name} PRIVATE -fno-builtin)
    target_link_options(stand_in_${name} PRIVATE LINKER:--version-script=${folder}/${name}.map)
    set_target_properties(stand_in_${name} PROPERTIES
        OUTPUT_NAME ${name} SOVERSION ${number} LIBRARY_OUTPUT_DIRECTORY "$<1:${folder}>")

    # By its file and with no run path, so that nothing finds the stand-in at run time.
    add_dependencies(${target} stand_in_${name})
    target_link_options(${target} PRIVATE LINKER:--no-as-needed $<TARGET_FILE:stand_in_${name}>)
endfunction()
