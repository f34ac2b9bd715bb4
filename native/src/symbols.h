/* Looks up a library's routines under the prefix and suffix that its build gave their names. */
#ifndef HPCS_SYMBOLS_H
#define HPCS_SYMBOLS_H

#include "blas.h"

/* A BLAS routine such as "dgemv", or NULL if the library lacks it. */
hpcs_function hpcs_find_fortran(const hpcs_blas *blas, const char *name);

/* One of OpenBLAS's own functions, named without "openblas_", or NULL if the library lacks it. */
hpcs_function hpcs_find_openblas(const hpcs_blas *blas, const char *name);

#endif
