#include "common/dataset/name.h"

#include "common/base/text.h"
#include "common/net/message.h"

#include <ctype.h>

bool name_check(const char *name, struct error *error)
{
    if (!*name)
        return FAIL(error, STATUS_USAGE, "a dataset's name cannot be empty");
    if (strlen(name) > NAME_LIMIT)
        return FAIL(error, STATUS_USAGE, "a dataset's name can be %d bytes long", NAME_LIMIT);
    if (!text_is_utf8(name))
        return FAIL(error, STATUS_USAGE, "the name '%s' is not UTF-8", name);
    if (strchr(name, '@'))
        return FAIL(error, STATUS_USAGE, "the name '%s' has an '@', which marks an id", name);
    return true;
}

Sheaf__Selector *selector_parse(struct arena *arena, const char *text, struct error *error)
{
    Sheaf__Selector *selector = MESSAGE_NEW(arena, sheaf__selector);
    char *id = arena_text(arena, text);
    selector->name = strsep(&id, "@");
    if (id && !*id) {
        error_set(error, STATUS_USAGE, "'%s' needs the start of an id after its '@'", text);
        return NULL;
    }
    if (id)
        selector->id_prefix = id;
    for (; id && *id; id++)
        *id = (char)tolower((unsigned char)*id);
    return selector_check(selector, error) ? selector : NULL;
}

bool selector_check(const Sheaf__Selector *selector, struct error *error)
{
    if (!selector || (selector->key.len != 0 && selector->key.len != DIGEST_SIZE))
        return FAIL(error, STATUS_OTHER, "malformed message: it selects no version");
    const char *id = selector->id_prefix;
    if (strspn(id, "0123456789abcdef") != strlen(id) || strlen(id) >= sizeof(struct digest_text))
        return FAIL(error, STATUS_USAGE, "'%s' is not an id: up to 64 hexadecimal digits", id);
    return name_check(selector->name, error);
}

bool name_check_right(const char *name, const char *owner, const struct identity *who,
                      struct error *error)
{
    if (!(who->roles & ROLES_WRITING))
        return FAIL(error, STATUS_DENIED,
                    "the certificate of %s lets it only read; this needs the role writer or admin",
                    who->name);
    return !*owner || text_equal(owner, who->name) || who->roles & ROLE_ADMIN ||
           FAIL(error, STATUS_DENIED,
                "%s belongs to %s, and the certificate of %s does not have the role admin", name,
                owner, who->name);
}
