#include "tests/sim/transfer/agenda.h"

static bool is_before(const struct happening *a, const struct happening *b)
{
    return a->at_us != b->at_us ? a->at_us < b->at_us : a->serial < b->serial;
}

uint64_t agenda_add(struct agenda *agenda, struct happening happening)
{
    happening.serial = ++agenda->last_serial;
    ARRAY_RESERVE(agenda->heap, agenda->heap.count + 1);
    struct happening *heap = agenda->heap.items;
    size_t at = agenda->heap.count++;
    for (; at > 0 && is_before(&happening, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = happening;
    return happening.serial;
}

struct happening agenda_take(struct agenda *agenda)
{
    struct happening *heap = agenda->heap.items;
    struct happening earliest = heap[0];
    size_t count = --agenda->heap.count;
    size_t at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && is_before(&heap[child + 1], &heap[child]);
        if (!is_before(&heap[child], &heap[count]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
    return earliest;
}
