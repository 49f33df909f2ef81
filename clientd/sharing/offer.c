#include "clientd/sharing/offer.h"

#include "clientd/output.h"
#include "common/base/units.h"
#include "common/dataset/share.h"

#include <inttypes.h>

static const struct entry *entry_at(const struct offer *offer, size_t index)
{
    return &offer->manifest->entries.items[index];
}

/* A folder that is not empty comes into being with its files. */
const char *offer_omission(const struct offer *offer, size_t index)
{
    const struct entry *entry = entry_at(offer, index);
    if (entry->type == ENTRY_FILE)
        return share_can_name(entry->path) ? NULL : "a name that is not printable UTF-8";
    if (entry->type == ENTRY_LINK)
        return "a symbolic link";
    bool is_last = index + 1 == offer->manifest->entries.count;
    return is_last || entry[1].parent != index ? "an empty folder" : NULL;
}

bool offer_lists(const struct offer *offer, size_t index)
{
    return entry_at(offer, index)->type == ENTRY_FILE && !offer_omission(offer, index);
}

const char *offer_name(const struct offer *offer, size_t index, struct arena *arena)
{
    const char *path = entry_at(offer, index)->path;
    return arena_format(arena, "%s%s%s", share_root_name(offer->record->name), *path ? "/" : "",
                        path);
}

struct words offer_links(const struct offer *offer, size_t index, struct arena *arena)
{
    return mirrors_links(&offer->mirrors, entry_at(offer, index), offer_name(offer, index, arena),
                         arena);
}

static void write_escaped(FILE *out, const char *before, const char *text, const char *after)
{
    fputs(before, out);
    output_escaped(text, out);
    fputs(after, out);
}

/* A manifest has no hash of a whole file, unless the file is a single block. */
static void write_hashes(FILE *out, const struct manifest *manifest, const struct entry *file)
{
    if (file->size <= manifest->block_size) {
        struct digest whole =
            file->size ? manifest->hashes.items[file->first_block] : digest_of("", 0);
        fprintf(out, "    <hash type=\"sha-256\">%s</hash>\n", digest_hex(&whole).text);
    }
    if (file->size == 0)
        return;
    fprintf(out, "    <pieces length=\"%" PRIu32 "\" type=\"sha-256\">\n", manifest->block_size);
    MANIFEST_EACH_BLOCK(block, manifest, entry_range(file))
        fprintf(out, "      <hash>%s</hash>\n",
                digest_hex(&manifest->hashes.items[block.index]).text);
    fputs("    </pieces>\n", out);
}

static void write_file(FILE *out, const struct offer *offer, size_t index)
{
    AUTO_ARENA arena = {0};
    const struct entry *file = entry_at(offer, index);
    write_escaped(out, "  <file name=\"", offer_name(offer, index, &arena), "\">\n");
    fprintf(out, "    <size>%" PRIu64 "</size>\n", file->size);
    struct words links = offer_links(offer, index, &arena);
    ARRAY_EACH(link, links)
        write_escaped(out, "    <url>", *link, "</url>\n");
    write_hashes(out, offer->manifest, file);
    fputs("  </file>\n", out);
}

void offer_write_metalink(const struct offer *offer, FILE *out)
{
    fprintf(out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
            "<!-- Version %s. Its links expire at %s. -->\n"
            "<metalink xmlns=\"urn:ietf:params:xml:ns:metalink\">\n"
            "  <generator>Sheaf/" SHEAF_VERSION "</generator>\n",
            digest_short(&offer->record->id).text, units_date(offer->mirrors.expires_us).text);
    for (size_t i = 0; i < offer->manifest->entries.count; i++) {
        if (offer_lists(offer, i))
            write_file(out, offer, i);
    }
    fputs("</metalink>\n", out);
}

json_t *offer_to_json(const struct offer *offer)
{
    json_t *files = json_array();
    json_t *omitted = json_array();
    for (size_t i = 0; i < offer->manifest->entries.count; i++) {
        AUTO_ARENA arena = {0};
        const char *path = offer_name(offer, i, &arena);
        const char *omission = offer_omission(offer, i);
        if (omission)
            json_array_append_new(omitted,
                                  json_pack("{so ss}", "path", output_text(path), "why", omission));
        else if (offer_lists(offer, i))
            json_array_append_new(files, json_pack("{ss so so}", "path", path, "bytes",
                                                   output_count(entry_at(offer, i)->size), "urls",
                                                   output_words(offer_links(offer, i, &arena))));
    }
    return json_pack(
        "{ss ss ss so so}", "name", offer->record->name, "id", digest_hex(&offer->record->id).text,
        "expires", units_date(offer->mirrors.expires_us).text, "files", files, "left_out", omitted);
}
