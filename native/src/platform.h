/* The operating system's loader. */
#ifndef HPCS_PLATFORM_H
#define HPCS_PLATFORM_H

#include <stdbool.h>
#include <stddef.h>

typedef void (*hpcs_function)(void);

void *hpcs_load(const char *path, bool share_symbols, char *reason, size_t reason_size);
hpcs_function hpcs_find(void *library, const char *name);

/* A library that the process has loaded already, or NULL. */
void *hpcs_already_loaded(const char *name);

/* The function that a library's own calls reach. On ELF systems a global symbol overrides the linked one. */
hpcs_function hpcs_find_as_bound(void *library, const char *name);

/* snprintf for text that may be cut short. */
void hpcs_format(char *text, size_t size, const char *format, ...);

#endif
