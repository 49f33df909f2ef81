/* A manifest as it travels and is stored: in numbered pages, the same from every holder. */
#pragma once

#include "common/dataset/record.h"

uint64_t manifest_page_count(const struct record *record);
ProtobufCBinaryData manifest_page_encode(struct arena *arena, const struct manifest *manifest,
                                         uint64_t number);

/* Adds the next page to a manifest that is being read. */
bool manifest_page_add(struct manifest *manifest, const struct record *record,
                       ProtobufCBinaryData page, struct error *error);

/* After the last page: whether this is the manifest that the record describes. */
bool manifest_check(const struct manifest *manifest, const struct record *record,
                    struct error *error);
