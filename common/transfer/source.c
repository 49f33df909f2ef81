#include "common/transfer/source.h"

#include "common/base/clock.h"
#include "common/net/tcp.h"
#include "common/transfer/chunking.h"
#include "common/transfer/lane_limit.h"
#include "proto/link.pb-c.h"

#define FIRST_PAUSE_US (50 * MILLISECOND_US)
#define LONGEST_PAUSE_US SECOND_US

/* When a server gets another lane. Each is looked at this often, if enough is left to fetch. */
#define REVIEW_US (20 * MILLISECOND_US)
#define WORTH_A_LANE_BYTES (32 * MIB)

struct source {
    struct intake *intake;
    uint32_t index;
    struct endpoint endpoint;

    pthread_mutex_t mutex;
    unsigned lanes;    /* that have a thread */
    unsigned attached; /* of those, that can receive */
    bool lost;
    struct error cause;
};

struct lane {
    struct source *source;
    struct stream *stream;
    bool attached;
    ARRAY(uint8_t) buffer;
    uint32_t round_trip_us;
    uint64_t reviewed_us; /* these four are from the last review */
    uint64_t waited_us;
    uint64_t bytes;
    uint32_t disordered_packets;
    unsigned lossy_reviews; /* in a row */
};

static void run_extra_lane(void *context);

static void tell(const struct source *source, Sheaf__Event__Kind kind)
{
    outbox_add(source->intake->outbox, (struct news){kind, source->index});
}

static void mark_attached(struct lane *lane)
{
    struct source *source = lane->source;
    LOCK_SCOPE(&source->mutex);
    lane->attached = true;
    source->attached++;
    if (source->lost)
        tell(source, SHEAF__EVENT__KIND__JOINED);
    source->lost = false;
}

/*
 * What was on its way through a failed lane is gone, so all the server's work must be given anew.
 */
static void mark_failed(struct lane *lane, const struct error *cause)
{
    struct source *source = lane->source;
    LOCK_SCOPE(&source->mutex);
    source->attached -= lane->attached;
    if (cause->status == STATUS_INTERRUPTED || (!lane->attached && source->attached > 0))
        return;
    source->cause = *cause;
    if (!source->lost)
        tell(source, SHEAF__EVENT__KIND__LOST);
    source->lost = source->attached == 0;
    if (!source->lost)
        tell(source, SHEAF__EVENT__KIND__JOINED);
}

static void add_lane(struct source *source, unsigned limit)
{
    LOCK_SCOPE(&source->mutex);
    struct error ignored;
    if (source->lanes == source->attached && source->lanes < limit &&
        crew_start(source->intake->crew, run_extra_lane, source, &ignored)) {
        source->lanes++;
        source->intake->extra_lanes++;
    }
}

static int socket_of(const struct lane *lane)
{
    return wire_socket(stream_wire(lane->stream));
}

static void note_losses(struct lane *lane)
{
    uint32_t packets = tcp_disordered_packets(socket_of(lane));
    lane->lossy_reviews = packets == lane->disordered_packets ? 0 : lane->lossy_reviews + 1;
    lane->disordered_packets = packets;
}

static void review(struct lane *lane)
{
    struct intake *intake = lane->source->intake;
    uint64_t now_us = clock_now_us();
    uint64_t elapsed_us = now_us - lane->reviewed_us;
    if (elapsed_us < MAX(REVIEW_US, lane->round_trip_us))
        return;
    note_losses(lane);
    uint64_t waited_us = stream_waited_us(lane->stream) - lane->waited_us;
    struct lane_signs signs = {
        .rate = (double)lane->bytes / clock_seconds(elapsed_us),
        .busy_fraction = 1 - (double)waited_us / (double)elapsed_us,
        .round_trip_us = lane->round_trip_us,
        .lossy_reviews = lane->lossy_reviews,
        .cores = (unsigned)thread_core_count(),
        .extra_lanes = intake->extra_lanes,
    };
    struct assembly_totals totals = assembler_totals(intake->assembler);
    if (totals.wanted_bytes - totals.written_bytes >= WORTH_A_LANE_BYTES)
        add_lane(lane->source, lane_limit(signs));
    lane->reviewed_us = now_us;
    lane->waited_us = stream_waited_us(lane->stream);
    lane->bytes = 0;
}

static bool receive_chunk(struct lane *lane, const Sheaf__Chunk *chunk, struct error *error)
{
    if (chunk->size > CHUNK_LIMIT_BYTES)
        return FAIL(error, STATUS_OTHER, "it sent a chunk of over %zu bytes", CHUNK_LIMIT_BYTES);
    ARRAY_RESERVE(lane->buffer, chunk->size);
    struct news arrival = {SHEAF__EVENT__KIND__ARRIVED, lane->source->index,
                           RANGE(chunk->offset, chunk->offset + chunk->size), lane->round_trip_us};
    if (!stream_read(lane->stream, lane->buffer.items, chunk->size, error) ||
        !intake_take_chunk(lane->source->intake, arrival, lane->buffer.items, error))
        return false;
    lane->bytes += chunk->size;
    review(lane);
    return true;
}

static bool receive(struct lane *lane, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct frame frame;
    if (!stream_receive(lane->stream, &arena, &frame, error))
        return false;
    if (frame_is(&frame, &sheaf__unreadable__descriptor)) {
        const Sheaf__Unreadable *loss =
            frame_open(&frame, &sheaf__unreadable__descriptor, &arena, error);
        return loss && intake_take_loss(lane->source->intake, lane->source->index,
                                        RANGE(loss->begin, loss->end), error);
    }
    const Sheaf__Chunk *chunk = frame_open(&frame, &sheaf__chunk__descriptor, &arena, error);
    return chunk && receive_chunk(lane, chunk, error);
}

static bool attach(struct lane *lane, struct error *error)
{
    const struct intake *intake = lane->source->intake;
    AUTO_ARENA arena = {0};
    Sheaf__Attach message = SHEAF__ATTACH__INIT;
    message.transfer = intake->transfer;
    message.version = record_selector(&arena, intake->record)->key;
    if (!stream_call(lane->stream, &message.base, &sheaf__done__descriptor, &arena, error))
        return false;
    /* A server with no work is silent. One that should not be, the co-allocator deals with. */
    stream_set_patience(lane->stream, NEVER_US);
    lane->round_trip_us = (uint32_t)tcp_round_trip_us(socket_of(lane));
    lane->reviewed_us = clock_now_us();
    lane->waited_us = stream_waited_us(lane->stream);
    mark_attached(lane);
    return true;
}

/* One connection, from dialling it to its failure. */
static void run_lane(struct source *source, struct error *error)
{
    struct intake *intake = source->intake;
    AUTO_STREAM *stream = stream_dial(intake->tls, &source->endpoint, &intake->halt, error);
    struct lane lane = {source, stream};
    bool ok = stream && intake_fetch_manifest(intake, stream, error) && attach(&lane, error);
    while (ok)
        ok = receive(&lane, error);
    if (stream)
        stream_blame(stream, error);
    mark_failed(&lane, error);
    free(lane.buffer.items);
}

static void run_extra_lane(void *context)
{
    struct source *source = context;
    struct error error;
    run_lane(source, &error);
    LOCK_SCOPE(&source->mutex);
    source->lanes--;
    source->intake->extra_lanes--;
}

static void run_first_lane(void *context)
{
    struct source *source = context;
    struct error error;
    uint64_t pause_us = FIRST_PAUSE_US / 2;
    do {
        run_lane(source, &error);
        pause_us = MIN(2 * pause_us, LONGEST_PAUSE_US);
    } while (halt_sleep(&source->intake->halt, pause_us, &error));
}

struct source *source_new(struct intake *intake, uint32_t index, const struct endpoint *endpoint)
{
    struct source *source = NEW(struct source);
    *source = (struct source){intake, index, *endpoint, PTHREAD_MUTEX_INITIALIZER, .lanes = 1};
    struct error error;
    if (!crew_start(intake->crew, run_first_lane, source, &error))
        mark_failed(&(struct lane){source}, &error);
    return source;
}

void source_free(struct source *source)
{
    free(source);
}

bool source_is_lost(struct source *source, struct error *cause)
{
    LOCK_SCOPE(&source->mutex);
    *cause = source->cause;
    return source->lost;
}
