/* What every fuzz target starts from. Each fuzz_*.c defines LLVMFuzzerTestOneInput. */
#pragma once

#include "common/base/text.h"

#include <assert.h>
#include <stdint.h>

int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Ends the run if a call fails that must not. It needs a `struct error error` in scope. */
#define MUST(call) ((call) ? (void)0 : fuzz_give_up(#call, &error))
_Noreturn void fuzz_give_up(const char *call, const struct error *error);

/* A path in a scratch folder that goes when the program ends. */
char *fuzz_path(struct arena *arena, const char *name);

/* Whether text is UTF-8 with no control character but the newline, judged by the C library. */
bool fuzz_is_harmless(const char *text);

/*
 * Sends other files' calls of a function to fake_FUNCTION, which may call real_FUNCTION. fuzz.mk
 * finds these symbols, and tells the linker.
 */
#define FAKE(function)                                                 \
    __typeof__(function) fake_##function __asm__("__wrap_" #function); \
    __typeof__(function) real_##function __asm__("__real_" #function)
