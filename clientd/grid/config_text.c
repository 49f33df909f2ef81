#include "clientd/grid/config_text.h"

#include "common/base/config_tree.h"
#include "common/base/ini_text.h"

#include <stdio.h>

/* Others need to know where a host is and what it runs, and nothing of its options. */
static bool is_public(const char *key)
{
    static const char *keys[] = {"address", "daemons", "site", "port"};
    return words_contain((struct words){keys, COUNT_OF(keys)}, key);
}

static void write_lines(FILE *out, const struct config_section *section, bool all)
{
    AUTO_ARENA arena = {0};
    ARRAY_EACH(line, section->lines) {
        if (all || is_public(line->key))
            fprintf(out, "%s = %s\n", line->key, ini_text_quote(&arena, line->value));
    }
}

static void write_member(FILE *out, const struct member *member, bool all)
{
    fprintf(out, "\n[%s %s]\n", member->is_host ? "host" : "user", member->name);
    write_lines(out, &member->section, all);
}

/*
 * A host's config names only the indexes and the servers above it in the tree, so that adding a
 * server changes no other host's.
 */
char *config_text_new(const struct config *inventory, const struct member *self)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        abort();
    fputs("; Made by 'sheaf grid init', which writes it anew from the inventory each "
          "time.\n\n[grid]\n",
          out);
    write_lines(out, &inventory->grid.section, true);
    fprintf(out, "\n[self]\nname = %s\ncertificate = sheaf.crt\nkey = sheaf.key\nca = ca.crt\n",
            self->name);
    ARRAY_EACH(other, inventory->members) {
        bool is_above = config_tree_is_above(inventory, other, self);
        if (other != self && other->is_host &&
            (!self->is_host || is_above || member_runs(other, DAEMON_RLSD)))
            write_member(out, other, false);
        if (is_above && other->serverd.parent)
            fprintf(out, "serverd.parent = %s\n", other->serverd.parent);
    }
    write_member(out, self, true);
    fclose(out);
    return text;
}
