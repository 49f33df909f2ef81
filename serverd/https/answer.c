#include "serverd/https/answer.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/net/http.h"
#include "serverd/dispatch.h"
#include "serverd/https/byte_range.h"
#include "serverd/https/shared_file.h"

#include <event2/buffer.h>
#include <event2/http.h>
#include <inttypes.h>

#define SLICE_BYTES (64 * KIB)
#define SLICE_PATIENCE_US MINUTE_US
#define RECENT_US (10 * SECOND_US)

/* Each answer buffers a block, and a block can be 64 MiB. */
#define BUFFERED_LIMIT_BYTES (512 * MIB)

enum { HTTP_PARTIAL_CONTENT = 206, HTTP_RANGE_NOT_SATISFIABLE = 416 };

struct answer {
    struct answering *answering;
    struct evhttp_request *request; /* NULL once the client has left */
    struct http_visitor *visitor;
    struct timer *pacer;
    struct arena arena;
    struct digest version;
    const char *path;
    bool is_part;
    bool has_begun; /* the headers have gone, so all that can tell of a failure is hanging up */

    /* While `working`, these belong to a worker. */
    bool working;
    bool ok;
    struct error error;
    struct shared_file file;
    struct range range; /* what is left to send, from the file's start */
    uint8_t *buffer;
    struct range buffered;
};

void answering_clear(struct answering *answering)
{
    shelf_put_back(&answering->recent);
    timer_free(answering->forgetting);
    answering->forgetting = NULL;
}

static void forget_recent(void *context)
{
    answering_clear(context);
}

/* The shelf drops a huge manifest that nobody uses, and each file of a tree would load it anew. */
static void keep_at_hand(struct answering *answering, const struct version *version)
{
    if (!version)
        return;
    answering_clear(answering);
    answering->recent = version;
    answering->forgetting = timer_new(answering->loop, forget_recent, answering);
    timer_after(answering->forgetting, RECENT_US);
}

static void answer_free(struct answer *answer)
{
    answer->answering->count--;
    if (answer->buffer)
        answer->answering->buffered_bytes -= shared_file_buffer_bytes(&answer->file);
    free(answer->buffer);
    keep_at_hand(answer->answering, shared_file_close(&answer->file));
    timer_free(answer->pacer);
    arena_clear(&answer->arena);
    free(answer);
}

/* evhttp frees a request with its connection, unless it was the client that hung up. */
static void on_client_left(void *context)
{
    struct answer *answer = context;
    if (!evhttp_request_get_connection(answer->request))
        evhttp_request_free(answer->request);
    answer->request = NULL;
    if (!answer->working)
        answer_free(answer);
}

/* Frees the answer, and returns its request for a last word. */
static struct evhttp_request *conclude(struct answer *answer)
{
    struct evhttp_request *request = answer->request;
    http_visitor_release(answer->visitor);
    answer_free(answer);
    return request;
}

static void refuse_as_busy(struct evhttp_request *request)
{
    evhttp_add_header(evhttp_request_get_output_headers(request), "Retry-After", "10");
    http_refuse(request, HTTP_SERVUNAVAIL, "this server has too many downloads; try again soon");
}

/* What is wrong with the server's disk is for its log, and not for strangers. */
static void fail(struct answer *answer)
{
    struct error error = answer->error;
    if (error.status != STATUS_NOT_FOUND)
        log_error("cannot send %s over HTTPS: %s", answer->path, error.text);
    if (answer->has_begun)
        http_visitor_show_out(answer->visitor);
    else if (error.status == STATUS_NOT_FOUND)
        http_refuse(conclude(answer), HTTP_NOTFOUND, error.text);
    else
        http_refuse(conclude(answer), HTTP_SERVUNAVAIL,
                    "this server cannot read the file now; try another, or later");
}

static void start_work(struct answer *answer, loop_fn *work, loop_fn *done)
{
    answer->working = true;
    workers_submit(answer->answering->workers, work, done, answer);
}

/* If it returns false, the answer is gone. */
static bool end_work(struct answer *answer)
{
    answer->working = false;
    if (answer->request && answer->ok)
        return true;
    if (answer->request)
        fail(answer);
    else
        answer_free(answer);
    return false;
}

static void add_header(struct answer *answer, const char *name, const char *value)
{
    evhttp_add_header(evhttp_request_get_output_headers(answer->request), name, value);
}

/* A link's content never changes, so a tag need only differ from other files'. */
static const char *entity_tag(struct answer *answer)
{
    const struct shared_file *file = &answer->file;
    return arena_format(&answer->arena, "\"%s-%td\"", digest_hex(&answer->version).text,
                        file->entry - file->version->manifest->entries.items);
}

static void begin(struct answer *answer)
{
    struct arena *arena = &answer->arena;
    struct range range = answer->range;
    add_header(answer, "Content-Type", "application/octet-stream");
    add_header(answer, "X-Content-Type-Options", "nosniff");
    add_header(answer, "Cache-Control", "private");
    add_header(answer, "Accept-Ranges", "bytes");
    add_header(answer, "ETag", entity_tag(answer));
    add_header(answer, "Content-Length", arena_format(arena, "%" PRIu64, range_size(range)));
    if (answer->is_part)
        add_header(answer, "Content-Range",
                   arena_format(arena, "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, range.begin,
                                range.end - 1, answer->file.entry->size));
    evhttp_send_reply_start(answer->request, answer->is_part ? HTTP_PARTIAL_CONTENT : HTTP_OK,
                            NULL);
    answer->has_begun = true;
}

static struct range next_slice(const struct answer *answer)
{
    return range_head(range_overlap(answer->range, answer->buffered), SLICE_BYTES);
}

static void advance(struct answer *answer);

static void on_slice_taken(struct evhttp_connection *connection, void *context)
{
    struct answer *answer = context;
    http_visitor_allow(answer->visitor, NEVER_US);
    advance(answer);
}

static void send_slice(void *context)
{
    struct answer *answer = context;
    struct range slice = next_slice(answer);
    struct evbuffer *chunk = evbuffer_new();
    if (!chunk || evbuffer_add(chunk, answer->buffer + (slice.begin - answer->buffered.begin),
                               range_size(slice)) != 0)
        abort();
    if (!answer->has_begun)
        begin(answer);
    answer->range.begin = slice.end;
    struct server *server = answer->answering->server;
    server->tallies.sent_bytes += range_size(slice);
    dispatch_note_user(server->dispatch);
    http_visitor_allow(answer->visitor, SLICE_PATIENCE_US);
    evhttp_send_reply_chunk_with_cb(answer->request, chunk, on_slice_taken, answer);
    evbuffer_free(chunk);
}

static void read_blocks(void *context)
{
    struct answer *answer = context;
    answer->ok = shared_file_read(&answer->file, answer->range, answer->buffer, &answer->buffered,
                                  &answer->error);
}

static void on_blocks_read(void *context)
{
    if (end_work(context))
        advance(context);
}

static void advance(struct answer *answer)
{
    struct server *server = answer->answering->server;
    uint64_t bytes = range_size(next_slice(answer));
    if (range_is_empty(answer->range))
        evhttp_send_reply_end(conclude(answer));
    else if (bytes == 0)
        start_work(answer, read_blocks, on_blocks_read);
    else
        timer_after(answer->pacer, throttle_reserve(&server->throttle, bytes, clock_now_us()));
}

static enum byte_range_verdict choose_range(struct answer *answer)
{
    const struct evkeyvalq *headers = evhttp_request_get_input_headers(answer->request);
    const char *condition = evhttp_find_header(headers, "If-Range");
    bool applies = !condition || text_equal(condition, entity_tag(answer));
    return byte_range_parse(applies ? evhttp_find_header(headers, "Range") : NULL,
                            answer->file.entry->size, &answer->range);
}

static bool claim_buffer(struct answer *answer)
{
    size_t bytes = shared_file_buffer_bytes(&answer->file);
    if (answer->answering->buffered_bytes + bytes > BUFFERED_LIMIT_BYTES)
        return false;
    answer->answering->buffered_bytes += bytes;
    answer->buffer = memory_resize(NULL, bytes, 1);
    return true;
}

static void open_file(void *context)
{
    struct answer *answer = context;
    answer->ok = shared_file_open(&answer->file, answer->answering->server, &answer->version,
                                  answer->path, &answer->error);
}

static void on_file_opened(void *context)
{
    struct answer *answer = context;
    if (!end_work(answer))
        return;
    enum byte_range_verdict verdict = choose_range(answer);
    answer->is_part = verdict == BYTE_RANGE_PART;
    if (verdict == BYTE_RANGE_UNSATISFIABLE) {
        add_header(answer, "Content-Range",
                   arena_format(&answer->arena, "bytes */%" PRIu64, answer->file.entry->size));
        http_refuse(conclude(answer), HTTP_RANGE_NOT_SATISFIABLE, "the file has no such range");
    } else if (evhttp_request_get_command(answer->request) == EVHTTP_REQ_HEAD ||
               range_is_empty(answer->range)) {
        begin(answer);
        evhttp_send_reply_end(conclude(answer));
    } else if (claim_buffer(answer)) {
        advance(answer);
    } else {
        refuse_as_busy(conclude(answer));
    }
}

void answer_start(struct answering *answering, struct evhttp_request *request,
                  const struct digest *version, const char *path)
{
    if (answering->count == answering->limit) {
        refuse_as_busy(request);
        return;
    }
    answering->count++;
    struct answer *answer = NEW(struct answer);
    *answer = (struct answer){answering, request, .version = *version};
    answer->visitor = http_door_hold(answering->door, request, on_client_left, answer);
    answer->pacer = timer_new(answering->loop, send_slice, answer);
    answer->path = arena_text(&answer->arena, path);
    start_work(answer, open_file, on_file_opened);
}
