#include "serverd/tasks/task.h"

#include "proto/replica.pb-c.h"

#include <poll.h>

enum { REPORT_EVERY_MS = 200 };

struct runner {
    struct task task;
    task_fn *run;
    struct stream *stream;
    struct halt finished;
    bool ok;
    struct error error;
};

static void *work(void *context)
{
    struct runner *runner = context;
    runner->ok = runner->run(&runner->task, &runner->error);
    halt_raise(&runner->finished);
    return NULL;
}

/* Until the work ends, the daemon stops, or the caller, who sends nothing more, leaves. */
static void report(struct runner *runner)
{
    struct pollfd watched[] = {{runner->finished.fd, POLLIN},
                               {runner->task.server->halt.fd, POLLIN},
                               {wire_socket(stream_wire(runner->stream)), POLLIN}};
    while (poll(watched, COUNT_OF(watched), REPORT_EVERY_MS) <= 0) {
        Sheaf__Progress progress = SHEAF__PROGRESS__INIT;
        progress.done_bytes = runner->task.progress.done_bytes;
        progress.total_bytes = runner->task.progress.total_bytes;
        if (!stream_send(runner->stream, &progress.base, NULL, 0, &(struct error){0}))
            return;
    }
}

static void answer(struct runner *runner)
{
    struct task *task = &runner->task;
    if (!runner->ok && runner->error.status == STATUS_INTERRUPTED)
        error_set(&runner->error, STATUS_UNAVAILABLE, "the server is stopping");
    const ProtobufCMessage *message = !runner->ok   ? failure_to_wire(&task->arena, &runner->error)
                                      : task->reply ? task->reply
                                                    : MESSAGE_NEW(&task->arena, sheaf__done);
    stream_send(runner->stream, message, NULL, 0, &(struct error){0});
}

static void supervise(void *context)
{
    AUTO_FREE struct runner *runner = context;
    AUTO_STREAM *stream = runner->stream;
    struct task *task = &runner->task;
    pthread_t worker;
    if (halt_init(&task->halt, &runner->error) && halt_init(&runner->finished, &runner->error) &&
        thread_start(&worker, work, runner, &runner->error)) {
        report(runner);
        halt_raise(&task->halt);
        pthread_join(worker, NULL);
    }
    answer(runner);
    halt_clear(&runner->finished);
    halt_clear(&task->halt);
    arena_clear(&task->arena);
}

bool task_start(struct request *request, task_fn *run, struct error *error)
{
    struct server *server = request->context;
    struct runner *runner = NEW(struct runner);
    *runner = (struct runner){
        {server, request->caller, request->message, request->arena, .halt.fd = -1},
        run,
        stream_adopt(link_detach(request->link), &server->halt),
        .finished.fd = -1,
    };
    request->arena = (struct arena){0};
    if (!crew_start(server->crew, supervise, runner, error)) {
        stream_refuse(runner->stream, 0, error);
        arena_clear(&runner->task.arena);
        free(runner);
    }
    return true;
}
