#include "clientd/queue/profile.h"

#include "clientd/queue/order.h"

static bool check_self(const struct config *config, struct error *error)
{
    return !config->self->is_host ||
           FAIL(error, STATUS_USAGE,
                "%s is the config of the host %s; sheaf-clientd needs a user's", config->path,
                config->self->name);
}

struct profile *profile_load(const char *path, struct error *error)
{
    struct profile *profile = profile_hold(NEW(struct profile));
    struct config *config = profile->config = config_load(path, error);
    if (config && check_self(config, error) && (profile->tls = tls_new(config, error)) &&
        (profile->account = order_account(config, &config->arena, error)))
        return profile;
    profile_release(profile);
    return NULL;
}

struct profile *profile_hold(struct profile *profile)
{
    profile->holders++;
    return profile;
}

void profile_release(struct profile *profile)
{
    if (!profile || --profile->holders > 0)
        return;
    tls_free(profile->tls);
    config_free(profile->config);
    free(profile);
}
