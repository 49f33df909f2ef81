/*
 * The commands and the download engine, with an input in place of the grid. Whatever they are told,
 * they must end, print nothing that a terminal would act on, and keep their JSON well-formed.
 *
 * The scene picks one of the lab's chores. A frame with a `call` is a cue: when the client sends a
 * message of that type, it gets the frames up to the next cue. Each cue is used once.
 */
#include "common/base/clock.h"
#include "common/base/loop.h"
#include "common/net/tcp.h"
#include "tests/fuzz/dialogue.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/lab.h"

#include <jansson.h>
#include <sys/eventfd.h>
#include <utlist.h>

enum { SPEED_UP = 200 };

/* What one connection has yet to be told. Its socket is an eventfd, readable if there is any. */
struct line {
    const struct wire *wire;
    struct identity peer;
    bool established;
    bool has_transfer;
    struct dialogue inbox;
    size_t taken;
    struct line *prev, *next;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct line *lines;
static struct dialogue script;

static struct line *line_of(const struct wire *wire)
{
    LOCK_SCOPE(&mutex);
    struct line *line;
    DL_SEARCH_SCALAR(lines, line, wire, wire);
    assert(line);
    return line;
}

FAKE(tcp_dial);
int fake_tcp_dial(const struct address *address, uint64_t timeout_us, int cancel_fd,
                  struct error *error)
{
    return eventfd(0, EFD_NONBLOCK);
}

FAKE(wire_new);
struct wire *fake_wire_new(struct tls *tls, const struct endpoint *expected)
{
    struct wire *wire = real_wire_new(tls, expected);
    struct line *line = NEW(struct line);
    *line = (struct line){wire, {.roles = 1U << expected->kind}};
    TEXT_COPY(line->peer.name, expected->name);
    LOCK_SCOPE(&mutex);
    DL_APPEND(lines, line);
    return wire;
}

FAKE(wire_free);
void fake_wire_free(struct wire *wire)
{
    if (!wire)
        return;
    AUTO_FREE struct line *line = line_of(wire);
    dialogue_clear(&line->inbox);
    LOCK_SCOPE(&mutex);
    DL_DELETE(lines, line);
    real_wire_free(wire);
}

FAKE(wire_handshake);
enum wire_result fake_wire_handshake(struct wire *wire, struct error *error)
{
    line_of(wire)->established = true;
    return WIRE_DONE;
}

FAKE(wire_peer);
const struct identity *fake_wire_peer(const struct wire *wire)
{
    const struct line *line = line_of(wire);
    return line->established ? &line->peer : NULL;
}

FAKE(wire_put);
void fake_wire_put(struct wire *wire, const ProtobufCMessage *message, uint64_t call,
                   uint64_t answers)
{
    struct line *line = line_of(wire);
    message_encode(&line->inbox.arena, message); /* which reads all that it points to */
    line->has_transfer |= message->descriptor == &sheaf__open_transfer__descriptor;
    LOCK_SCOPE(&mutex);
    bool cued = false;
    ARRAY_EACH(frame, script.frames) {
        if (cued && frame->call)
            break;
        if (cued) {
            dialogue_add(&line->inbox,
                         (struct frame){frame->type, 0, frame->answers ? call : 0, frame->body});
            eventfd_write(wire_socket(wire), 1);
        } else if (frame->call && frame_is(frame, message->descriptor)) {
            cued = true;
            frame->type = "";
        }
    }
}

FAKE(wire_put_bytes);
void fake_wire_put_bytes(struct wire *wire, const void *data, size_t size)
{
}

FAKE(wire_flush);
enum wire_result fake_wire_flush(struct wire *wire, struct error *error)
{
    return WIRE_DONE;
}

static const struct frame *take(struct line *line, struct error *error)
{
    if (line->taken < line->inbox.frames.count)
        return &line->inbox.frames.items[line->taken++];
    error_set(error, STATUS_UNAVAILABLE, "it closed the connection");
    return NULL;
}

/* With nothing more to say, a transfer's co-allocator stays silent, and any other hangs up. */
FAKE(wire_get);
enum wire_result fake_wire_get(struct wire *wire, struct arena *arena, struct frame *frame,
                               struct error *error)
{
    struct line *line = line_of(wire);
    const struct frame *next = take(line, error);
    if (next) {
        *frame = (struct frame){arena_text(arena, next->type), 0, next->answers,
                                message_bytes(arena, next->body.data, next->body.len)};
        return WIRE_DONE;
    }
    eventfd_read(wire_socket(wire), &(eventfd_t){0});
    return line->has_transfer && line->taken > 0 ? WIRE_WAIT : WIRE_FAILED;
}

FAKE(wire_get_bytes);
enum wire_result fake_wire_get_bytes(struct wire *wire, void *buffer, size_t size, size_t *done,
                                     struct error *error)
{
    const struct frame *next = take(line_of(wire), error);
    if (!next)
        return WIRE_FAILED;
    memset(buffer, 0, size);
    if (next->body.len > 0)
        memcpy(buffer, next->body.data, MIN(size, next->body.len));
    *done = size;
    return WIRE_DONE;
}

/* Nothing new will come by waiting, so time runs fast. */
static _Atomic uint64_t skipped_us;

FAKE(clock_now_us);
uint64_t fake_clock_now_us(void)
{
    return real_clock_now_us() + skipped_us;
}

FAKE(halt_sleep);
bool fake_halt_sleep(const struct halt *halt, uint64_t duration_us, struct error *error)
{
    skipped_us += MINUTE_US;
    return real_halt_sleep(halt, duration_us / SPEED_UP, error);
}

FAKE(timer_every);
void fake_timer_every(struct timer *timer, uint64_t period_us)
{
    real_timer_every(timer, period_us / SPEED_UP);
}

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    lab_prepare();
    return 0;
}

static void check_output(const struct chore *chore, const char *output)
{
    assert(fuzz_is_harmless(output));
    if (*output && strstr(chore->arguments, "--json")) {
        json_auto_t *document = json_loads(output, 0, NULL);
        assert(document);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    script = dialogue_decode(data, size);
    const struct chore *chore = &lab_chores[script.scene % lab_chore_count];
    char *output = NULL;
    FILE *terminal = stdout;
    stdout = open_memstream(&output, &size);

    struct error error = {0};
    bool ok = lab_run(chore, &error);
    fclose(stdout);
    stdout = terminal;
    assert(ok || error.status != STATUS_OK);
    assert(!ok || *output);
    check_output(chore, output);
    free(output);
    dialogue_clear(&script);
    return 0;
}
