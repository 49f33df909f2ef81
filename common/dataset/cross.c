#include "common/dataset/cross.h"

#include <inttypes.h>

/* With more, there would be more groups than a placement can have fragments. */
enum { SERVER_LIMIT = 256 };

uint32_t cross_owner(uint32_t server_count, uint32_t group)
{
    return group / (server_count - 1);
}

bool cross_holds(uint32_t server_count, uint32_t losses, uint32_t server, uint32_t group)
{
    uint32_t others = server_count - 1;
    uint32_t owner = cross_owner(server_count, group);
    uint32_t rank = server - (server > owner); /* among the owner's others */
    return server == owner || (group % others + others - rank) % others < losses;
}

/* The block boundary nearest to `part` / `parts` of the data. */
static uint64_t even_cut(const struct manifest *manifest, uint64_t part, uint64_t parts)
{
    uint64_t offset = manifest->bytes / parts * part + manifest->bytes % parts * part / parts;
    struct block block = manifest_block_at(manifest, offset);
    if (!block.entry)
        return manifest->bytes;
    return offset - block.range.begin < block.range.end - offset ? block.range.begin
                                                                 : block.range.end;
}

bool cross_place(struct placement *placement, struct arena *arena, struct words servers,
                 uint64_t losses, const struct manifest *manifest, struct error *error)
{
    if (servers.count < 2 || servers.count > SERVER_LIMIT)
        return FAIL(error, STATUS_USAGE, "--cross needs from 2 to %d servers, not %zu",
                    SERVER_LIMIT, servers.count);
    if (losses < 1 || losses >= servers.count)
        return FAIL(error, STATUS_USAGE,
                    "--cross %" PRIu64 ": with %zu servers, P is from 1 to %zu", losses,
                    servers.count, servers.count - 1);

    uint32_t count = (uint32_t)servers.count;
    uint32_t group_count = count * (count - 1);
    *placement = placement_new(arena, group_count);
    for (uint32_t group = 0; group < group_count; group++) {
        AUTO_ARENA scratch = {0};
        struct words holders = {0};
        for (uint32_t i = 0; i < count; i++) {
            uint32_t server = (cross_owner(count, group) + i) % count;
            if (cross_holds(count, (uint32_t)losses, server, group))
                words_append(&scratch, &holders, servers.items[server]);
        }
        if (!placement_add(placement, arena, even_cut(manifest, group + 1, group_count), holders,
                           error))
            return false;
    }
    return true;
}
