#include "serverd/inquiry.h"

#include "common/dataset/name.h"

bool inquiry_sighting(struct server *server, Sheaf__Selector *selector, struct sighting *sighting,
                      struct error *error)
{
    struct caller *index = registrar_new_caller(server->registrar);
    bool ok = selector_check(selector, error) && sighting_find(sighting, index, selector, error);
    caller_free(index);
    return ok;
}

const Sheaf__Servers *inquiry_servers_via(struct caller *index, struct arena *arena,
                                          struct error *error)
{
    return caller_call(index, &(Sheaf__ListServers)SHEAF__LIST_SERVERS__INIT.base,
                       &sheaf__servers__descriptor, arena, error);
}

const Sheaf__Servers *inquiry_servers(struct server *server, struct arena *arena,
                                      struct error *error)
{
    struct caller *index = registrar_new_caller(server->registrar);
    const Sheaf__Servers *servers = inquiry_servers_via(index, arena, error);
    caller_free(index);
    return servers;
}

const Sheaf__NameState *inquiry_name_via(struct caller *index, const char *name,
                                         struct arena *arena, struct error *error)
{
    Sheaf__GetNameState question = SHEAF__GET_NAME_STATE__INIT;
    question.name = (char *)name;
    return caller_call(index, &question.base, &sheaf__name_state__descriptor, arena, error);
}

const Sheaf__NameState *inquiry_name(struct server *server, const char *name, struct arena *arena,
                                     struct error *error)
{
    struct caller *index = registrar_new_caller(server->registrar);
    const Sheaf__NameState *state = inquiry_name_via(index, name, arena, error);
    caller_free(index);
    return state;
}

const Sheaf__NameState *inquiry_right(struct server *server, const char *name,
                                      const struct identity *who, struct arena *arena,
                                      struct error *error)
{
    const Sheaf__NameState *state = inquiry_name(server, name, arena, error);
    return state && name_check_right(name, state->owner, who, error) ? state : NULL;
}
