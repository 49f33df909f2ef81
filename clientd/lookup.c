#include "clientd/lookup.h"

#include "common/base/log.h"

const Sheaf__Located *lookup_version(struct invocation *invocation, Sheaf__Selector *selector,
                                     bool with_versions, struct error *error)
{
    Sheaf__Locate question = SHEAF__LOCATE__INIT;
    question.selector = selector;
    question.with_versions = with_versions;
    const Sheaf__Located *located = ASK_INDEX(invocation, &question, sheaf__located, error);
    if (located && *located->warning)
        log_warning("%s", located->warning);
    return located;
}

const Sheaf__NameState *lookup_name(struct invocation *invocation, const char *name,
                                    struct error *error)
{
    Sheaf__GetNameState question = SHEAF__GET_NAME_STATE__INIT;
    question.name = (char *)name;
    return ASK_INDEX(invocation, &question, sheaf__name_state, error);
}

const Sheaf__Servers *lookup_servers(struct invocation *invocation, struct error *error)
{
    Sheaf__ListServers question = SHEAF__LIST_SERVERS__INIT;
    return ASK_INDEX(invocation, &question, sheaf__servers, error);
}
