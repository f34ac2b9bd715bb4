#include "symbols.h"

#include <string.h>

hpcs_function hpcs_find_fortran(const hpcs_blas *blas, const char *name) {
    char symbol[64];
    hpcs_format(symbol, sizeof symbol, "%s%s%s", blas->prefix, name, blas->suffix);
    return hpcs_find(blas->library, symbol);
}

hpcs_function hpcs_find_openblas(const hpcs_blas *blas, const char *name) {
    char symbol[64];
    hpcs_format(symbol, sizeof symbol, "%sopenblas_%s%s", blas->prefix, name,
                strstr(blas->suffix, "64") ? "64_" : "");
    return hpcs_find(blas->library, symbol);
}
