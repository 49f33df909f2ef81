#include "tests/fuzz/fuzz.h"

#include "common/base/file.h"

#include <fcntl.h>
#include <locale.h>
#include <stdio.h>
#include <wchar.h>

static char scratch[4096];

void fuzz_give_up(const char *call, const struct error *error)
{
    fprintf(stderr, "%s failed: %s\n", call, error->text);
    abort();
}

static void remove_scratch(void)
{
    file_remove_tree(AT_FDCWD, scratch);
}

char *fuzz_path(struct arena *arena, const char *name)
{
    if (!*scratch) {
        const char *temporary = getenv("TMPDIR");
        snprintf(scratch, sizeof scratch, "%s/sheaf-fuzz-XXXXXX", temporary ? temporary : "/tmp");
        if (!mkdtemp(scratch))
            abort();
        atexit(remove_scratch);
    }
    return path_resolve(arena, scratch, name);
}

bool fuzz_is_harmless(const char *text)
{
    static locale_t utf8;
    if (!utf8)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    assert(utf8);
    AUTO_FREE wchar_t *wide = NEW_ARRAY(wchar_t, strlen(text) + 1);
    locale_t usual = uselocale(utf8);
    bool harmless = mbstowcs(wide, text, strlen(text) + 1) != (size_t)-1;
    uselocale(usual);
    for (const wchar_t *at = wide; harmless && *at; at++)
        harmless = *at == '\n' || (*at >= ' ' && *at < 0x7f) || (*at >= 0xa0 && *at <= 0x10ffff);
    return harmless;
}
