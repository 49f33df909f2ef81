#include "clientd/command.h"
#include "clientd/output.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "proto/index.pb-c.h"

static bool add_summary(const Sheaf__Summary *summary, json_t *list, struct table *table,
                        struct error *error)
{
    struct digest id;
    if (!digest_from_wire(summary->id, &id, error))
        return false;
    if (list)
        json_array_append_new(
            list,
            json_pack("{so ss so so ss}", "name", output_text(summary->name), "id",
                      digest_hex(&id).text, "bytes", output_count(summary->bytes), "files",
                      output_count(summary->files), "published", units_date(summary->stamp).text));
    else
        table_add(table, digest_short(&id).text, units_size(summary->bytes).text,
                  units_date(summary->stamp).text, summary->name);
    return true;
}

static bool run(struct invocation *invocation, struct error *error)
{
    Sheaf__ListNames question = SHEAF__LIST_NAMES__INIT;
    if (invocation->operands.count > 0)
        question.prefix = (char *)invocation->operands.items[0];
    json_auto_t *list = invocation->json ? json_array() : NULL;
    struct table table = {"lrll"};
    bool ok = true;
    for (bool more = true; ok && more;) {
        const Sheaf__Names *page = ASK_INDEX(invocation, &question, sheaf__names, error);
        ok = page != NULL;
        more = ok && page->more && page->n_names > 0;
        if (ok && !more && *page->warning)
            log_warning("%s", page->warning);
        for (size_t i = 0; ok && i < page->n_names; i++) {
            ok = add_summary(page->names[i], list, &table, error);
            question.after = page->names[i]->name;
        }
    }
    if (ok && list)
        output_json(list);
    table_print(&table, stdout);
    return ok;
}

const struct command command_ls = {
    "ls", "[PREFIX]", "List the datasets' names", .needs_grid = true, .run = run,
};
