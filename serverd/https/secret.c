#include "serverd/https/secret.h"

#include "common/base/file.h"

#include <errno.h>
#include <openssl/rand.h>

#define HEADING "sheaf link secret, format 1\n"

struct stored_secret {
    char heading[sizeof HEADING - 1];
    struct token_secret secret;
};

static bool create(struct token_secret *secret, const char *path, struct error *error)
{
    if (RAND_priv_bytes(secret->bytes, sizeof secret->bytes) != 1)
        return FAIL(error, STATUS_OTHER, "OpenSSL has no random bytes for %s", path);
    struct stored_secret stored = {HEADING, *secret};
    return file_save(path, &stored, sizeof stored, 0600, error);
}

bool secret_load(struct token_secret *secret, const char *state_folder, struct error *error)
{
    AUTO_FREE char *path = text_new("%s/https.secret", state_folder);
    size_t size;
    AUTO_FREE char *content = file_load(path, KIB, &size, error);
    if (!content)
        return error->cause == ENOENT && create(secret, path, error);
    if (size != sizeof(struct stored_secret) || !text_starts_with(content, HEADING))
        return FAIL(error, STATUS_OTHER,
                    "%s is damaged, or has a newer format than 1; removing it ends this server's "
                    "links, and nothing else",
                    path);
    *secret = ((const struct stored_secret *)content)->secret;
    return true;
}
