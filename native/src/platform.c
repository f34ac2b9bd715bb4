#include "platform.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void hpcs_format(char *text, size_t size, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): clang-tidy 14 misses the va_start above. */
    (void)vsnprintf(text, size, format, arguments);
    va_end(arguments);
}

#ifdef _WIN32
#include <windows.h>

/* FormatMessageA would answer in the user's code page, and the caller reads UTF-8. */
static void describe_error(DWORD error, char *reason, size_t reason_size) {
    const char *meaning = "";
    if (error == ERROR_MOD_NOT_FOUND) {
        meaning = ": it, or a DLL that it needs, was not found";
    } else if (error == ERROR_BAD_EXE_FORMAT) {
        meaning = ": it is not a DLL for this processor";
    }
    hpcs_format(reason, reason_size, "LoadLibrary failed with Windows error %lu%s", error, meaning);
}

void *hpcs_load(const char *path, bool share_symbols, char *reason, size_t reason_size) {
    (void)share_symbols;
    wchar_t wide[4096];
    if (MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, 4096) == 0) {
        hpcs_format(reason, reason_size, "the path is too long or is not UTF-8");
        return NULL;
    }
    /* The altered search path finds the DLLs that lie beside the library. */
    HMODULE library = LoadLibraryExW(wide, NULL, strpbrk(path, "\\/") ? LOAD_WITH_ALTERED_SEARCH_PATH : 0);
    if (library == NULL) {
        describe_error(GetLastError(), reason, reason_size);
    }
    return library;
}

hpcs_function hpcs_find(void *library, const char *name) {
    return (hpcs_function)GetProcAddress((HMODULE)library, name);
}

void *hpcs_already_loaded(const char *name) {
    HMODULE library = NULL;
    return GetModuleHandleExA(0, name, &library) ? library : NULL;
}

hpcs_function hpcs_find_as_bound(void *library, const char *name) {
    return hpcs_find(library, name);
}

#else
#include <dlfcn.h>

void *hpcs_load(const char *path, bool share_symbols, char *reason, size_t reason_size) {
    void *library = dlopen(path, RTLD_LAZY | (share_symbols ? RTLD_GLOBAL : RTLD_LOCAL));
    if (library == NULL) {
        const char *error = dlerror();
        hpcs_format(reason, reason_size, "%s", error ? error : "dlopen failed");
    }
    return library;
}

hpcs_function hpcs_find(void *library, const char *name) {
    void *address = dlsym(library, name);
    hpcs_function function = NULL;
    memcpy(&function, &address, sizeof function);
    return function;
}

void *hpcs_already_loaded(const char *name) {
    return dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
}

hpcs_function hpcs_find_as_bound(void *library, const char *name) {
    const hpcs_function linked = hpcs_find(library, name);
#ifdef __ELF__
    void *program = dlopen(NULL, RTLD_LAZY);
    const hpcs_function global = linked && program ? hpcs_find(program, name) : NULL;
    if (global) {
        return global;
    }
#endif
    return linked;
}
#endif
