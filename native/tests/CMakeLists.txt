foreach(program shim_tests thread_tests)
    add_executable(${program} ${program}.c ../src/platform.c ../src/sync.c)
    target_include_directories(${program} PRIVATE ../src)
    target_link_libraries(${program} PRIVATE hpcsparse_shim ${CMAKE_DL_LIBS} Threads::Threads)
endforeach()

foreach(kind LP64 ILP64 NO_SGEMM WRONG SERIAL OPENMP BLIS MKL)
    add_library(fake_${kind} MODULE fake_blas.c fake_vendor.c)
    target_compile_definitions(fake_${kind} PRIVATE FAKE_${kind})
    set_target_properties(fake_${kind} PROPERTIES WINDOWS_EXPORT_ALL_SYMBOLS ON)
endforeach()

add_library(fake_FLEXIBLAS MODULE fake_blas.c fake_flexiblas.c ../src/platform.c)
target_include_directories(fake_FLEXIBLAS PRIVATE ../src)
target_link_libraries(fake_FLEXIBLAS PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(fake_FLEXIBLAS PROPERTIES WINDOWS_EXPORT_ALL_SYMBOLS ON)

# GCC 12's leak checker crashes on the thread-local storage of BLIS 0.9 when it tracks it.
set(untracked_tls ASAN_OPTIONS=intercept_tls_get_addr=0)

# Tests a library's threading model, directly and, unless it is MKL, as the backend of FlexiBLAS.
function(add_thread_tests name vendor model path)
    add_test(NAME ${name}_${model} COMMAND thread_tests ${model} ${path})
    set_tests_properties(${name}_${model} PROPERTIES ENVIRONMENT ${untracked_tls} TIMEOUT 120)
    if(NOT vendor EQUAL 1)
        add_test(NAME ${name}_${model}_flexiblas COMMAND thread_tests ${model} $<TARGET_FILE:fake_FLEXIBLAS>)
        set_tests_properties(${name}_${model}_flexiblas PROPERTIES
            ENVIRONMENT "${untracked_tls};FAKE_BACKEND=${path}" TIMEOUT 120)
    endif()
endfunction()

add_test(NAME fake_32_bit COMMAND shim_tests works 2 32 $<TARGET_FILE:fake_LP64>)
add_test(NAME fake_64_bit COMMAND shim_tests works 2 64 $<TARGET_FILE:fake_ILP64>)
add_test(NAME thread_count_is_restored COMMAND shim_tests threads $<TARGET_FILE:fake_LP64>)
add_test(NAME missing_symbol COMMAND shim_tests rejected 3 sgemm_ $<TARGET_FILE:fake_NO_SGEMM>)
add_test(NAME wrong_product COMMAND shim_tests rejected 4 wrong $<TARGET_FILE:fake_WRONG>)
add_test(NAME missing_file COMMAND shim_tests rejected 2 " " ${CMAKE_CURRENT_BINARY_DIR}/absent.so)
add_test(NAME not_a_library COMMAND shim_tests rejected 2 " " ${CMAKE_CURRENT_LIST_FILE})
add_test(NAME flexiblas COMMAND shim_tests works 0 32 $<TARGET_FILE:fake_FLEXIBLAS>)
set_tests_properties(flexiblas PROPERTIES ENVIRONMENT FAKE_BACKEND=$<TARGET_FILE:fake_LP64>)

add_thread_tests(fake_openblas 2 serial $<TARGET_FILE:fake_SERIAL>)
add_thread_tests(fake_openblas 2 per_process $<TARGET_FILE:fake_LP64>)
add_thread_tests(fake_blis 3 per_thread $<TARGET_FILE:fake_BLIS>)
add_thread_tests(fake_mkl 1 per_thread $<TARGET_FILE:fake_MKL>)
# Behind FlexiBLAS an OpenMP runtime is found by its file's name, so that case needs a real one.
add_test(NAME fake_openblas_per_thread COMMAND thread_tests per_thread $<TARGET_FILE:fake_OPENMP>)

foreach(library IN LISTS HPCS_TEST_LIBRARIES)
    string(REPLACE "," ";" fields "${library}")
    list(POP_FRONT fields vendor bits model path)
    get_filename_component(name "${path}" NAME_WE)
    add_test(NAME real_${name}_${model}_works COMMAND shim_tests works ${vendor} ${bits} ${path})
    set_tests_properties(real_${name}_${model}_works PROPERTIES ENVIRONMENT ${untracked_tls})
    add_thread_tests(real_${name} ${vendor} ${model} ${path})
endforeach()
