/*
 * Writes each target's first inputs into FOLDER/TARGET. The dialogues are recorded while the real
 * commands and daemons go through the lab's chores, so they follow the protocol as it changes.
 */
#include "clientd/destination/workspace.h"
#include "clientd/grid/config_text.h"
#include "clientd/queue/order.h"
#include "common/base/file.h"
#include "serverd/https/token.h"
#include "tests/fuzz/dialogue.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/lab_daemons.h"

#include <stdio.h>
#include <utlist.h>

enum { FRAMES_PER_SEED = 16 };

/* What has passed over a connection, as the side that dialled it sees it. */
struct tape {
    const struct wire *wire;
    struct dialogue sent;   /* for fuzz_daemons */
    struct dialogue both;   /* for fuzz_messages */
    struct dialogue script; /* for fuzz_client */
    struct tape *prev, *next;
};

static const char *folder;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct tape *tapes;
static struct dialogue chore_script;

static void save(const char *target, const void *data, size_t size)
{
    AUTO_ARENA arena = {0};
    struct error error;
    struct digest digest = digest_of(data, size);
    const char *path = arena_format(&arena, "%s/%s/%s", folder, target, digest_short(&digest).text);
    MUST(file_make_folders(path_parent(&arena, path), 0755, &error));
    MUST(file_save(path, data, size, 0644, &error));
}

static void save_text(const char *target, const char *text)
{
    save(target, text, strlen(text));
}

/* Clears the dialogue. */
static void save_dialogue(const char *target, struct dialogue *dialogue)
{
    ProtobufCBinaryData bytes = dialogue_encode(dialogue);
    if (dialogue->frames.count > 0)
        save(target, bytes.data, bytes.len);
    dialogue_clear(dialogue);
}

/* A connection that lasts is cut into several seeds. */
static void add_or_save(const char *target, struct dialogue *dialogue, struct frame frame)
{
    uint8_t scene = dialogue->scene;
    if (dialogue->frames.count >= FRAMES_PER_SEED && !frame_is_raw(&frame))
        save_dialogue(target, dialogue);
    dialogue->scene = scene;
    dialogue_add(dialogue, frame);
}

static void note(const struct wire *wire, struct frame frame, bool sent)
{
    LOCK_SCOPE(&mutex);
    struct tape *tape;
    DL_SEARCH_SCALAR(tapes, tape, wire, wire);
    if (!tape || text_equal(frame.type, "Ping"))
        return;
    if (sent)
        add_or_save("daemons", &tape->sent, frame);
    if (!frame_is_raw(&frame))
        add_or_save("messages", &tape->both, frame);
    if (!sent)
        dialogue_add(&tape->script, (struct frame){frame.type, 0, frame.answers > 0, frame.body});
    else if (!frame_is_raw(&frame))
        dialogue_add(&tape->script, (struct frame){frame.type, .call = 1});
}

FAKE(wire_new);
struct wire *fake_wire_new(struct tls *tls, const struct endpoint *expected)
{
    struct wire *wire = real_wire_new(tls, expected);
    if (!expected)
        return wire;
    unsigned caller = 0;
    while (!text_equal(lab_members[caller].name, tls_identity(tls).name))
        caller++;
    struct tape *tape = NEW(struct tape);
    *tape = (struct tape){wire, .sent.scene = LAB_SCENE(caller, expected->kind)};
    LOCK_SCOPE(&mutex);
    DL_APPEND(tapes, tape);
    return wire;
}

/* The script has only what was answered, so as to be short. */
static void add_to_chore(const struct dialogue *script)
{
    ARRAY_EACH(frame, script->frames) {
        bool is_last = frame == &script->frames.items[script->frames.count - 1];
        if (!frame->call || (!is_last && !frame[1].call))
            dialogue_add(&chore_script, *frame);
    }
}

FAKE(wire_free);
void fake_wire_free(struct wire *wire)
{
    LOCK_SCOPE(&mutex);
    struct tape *tape;
    DL_SEARCH_SCALAR(tapes, tape, wire, wire);
    real_wire_free(wire);
    if (!tape)
        return;
    if (LAB_SCENE_CALLER(tape->sent.scene) == LAB_ADMIN)
        add_to_chore(&tape->script);
    save_dialogue("daemons", &tape->sent);
    save_dialogue("messages", &tape->both);
    dialogue_clear(&tape->script);
    DL_DELETE(tapes, tape);
    free(tape);
}

FAKE(wire_put);
void fake_wire_put(struct wire *wire, const ProtobufCMessage *message, uint64_t call,
                   uint64_t answers)
{
    AUTO_ARENA arena = {0};
    const char *type = message->descriptor->short_name;
    note(wire, (struct frame){type, call, answers, message_encode(&arena, message)}, true);
    real_wire_put(wire, message, call, answers);
}

FAKE(wire_put_bytes);
void fake_wire_put_bytes(struct wire *wire, const void *data, size_t size)
{
    note(wire, (struct frame){DIALOGUE_RAW, .body = {size, (uint8_t *)data}}, true);
    real_wire_put_bytes(wire, data, size);
}

FAKE(wire_get);
enum wire_result fake_wire_get(struct wire *wire, struct arena *arena, struct frame *frame,
                               struct error *error)
{
    enum wire_result result = real_wire_get(wire, arena, frame, error);
    if (result == WIRE_DONE)
        note(wire, *frame, false);
    return result;
}

FAKE(wire_get_bytes);
enum wire_result fake_wire_get_bytes(struct wire *wire, void *buffer, size_t size, size_t *done,
                                     struct error *error)
{
    enum wire_result result = real_wire_get_bytes(wire, buffer, size, done, error);
    if (result == WIRE_DONE)
        note(wire, (struct frame){DIALOGUE_RAW, .body = {size, buffer}}, false);
    return result;
}

static void record_chores(void)
{
    lab_daemons_start();
    for (size_t i = 0; i < lab_chore_count; i++) {
        struct error error;
        if (!lab_run(&lab_chores[i], &error))
            fuzz_give_up(lab_chores[i].command->name, &error);
        LOCK_SCOPE(&mutex);
        chore_script.scene = (uint8_t)i;
        save_dialogue("client", &chore_script);
    }
    lab_daemons_stop();
}

/* A section for each key, so that the fuzzer need not guess their names. */
static void save_keys(const char *heading, const struct setting *table)
{
    for (; table->name; table++) {
        AUTO_FREE char *text = text_new("%s\n%s = %s\n", heading, table->name,
                                        table->fallback ? table->fallback : "a");
        save_text("config", text);
    }
}

static void save_configs(void)
{
    save_text("config", lab_inventory);
    save_text("config", "\xef\xbb\xbf [ Grid ] # ours\r\n\tName: “lab” ; short\r\n[Host a]\r"
                        "Address\xc2\xa0= '[::1]'\nDaemons = RLSD,\nState = \"/srv/it's #1\"");
    for (size_t i = 0; i < LAB_MEMBER_COUNT; i++) {
        AUTO_FREE char *text = config_text_new(lab_members[i].config, lab_members[i].config->self);
        save_text("config", text);
    }
    save_keys("[grid]", config_grid_keys);
    save_keys("[user a]\n[self]", config_self_keys);
    save_keys("[user a]", config_user_keys);
    save_keys("[host a]\naddress = hub\ndaemons = rlsd, serverd", config_host_keys);
}

static void save_options(const struct setting *table)
{
    for (; table->name; table++) {
        AUTO_FREE char *text =
            text_new("x\n--%s\n%s", table->name, table->fallback ? table->fallback : "1");
        save_text("text", text);
    }
}

static void save_texts(void)
{
    static const char *const texts[] = {
        "bytes=0-9",      "bytes=5-",       "bytes=-3",          "64KiB",
        "1.5G",           "50MB/s",         "400 Mbit",          "500ms",
        "10 minutes",     "hub.lab:7650",   "[2001:db8::1]:9",   "climate/żółw@3Fa2",
        "\x1b[m\xc2\x9b", "2K:a,b\nrest:c", "-ox\n--\n--seed=1",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        save_text("text", texts[i]);
    save_options(command_get.options);
    save_options(command_put.options);
    save_options(tuning_options);

    AUTO_ARENA arena = {0};
    struct error error;
    const char *token =
        token_issue(&(struct token_secret){0}, &(struct grant){.expires_us = 1000}, &arena);
    save_text("text", arena_format(&arena, "%s/tree/file", token));

    struct workspace workspace;
    MUST(workspace_open(&workspace, fuzz_path(&arena, "unfinished"), &arena, &error));
    AUTO_FREE char *lock =
        file_load(path_resolve(&arena, workspace.path, "lock"), KIB, &(size_t){0}, &error);
    MUST(lock && workspace_close(&workspace, true, &error));
    save_text("text", lock);
}

/* The queue's socket is no wire, so this one is not recorded. */
static void save_order(void)
{
    AUTO_DIALOGUE dialogue = {0};
    struct error error;
    struct invocation invocation = {.tuning = tuning_defaults(),
                                    .config = lab_members[LAB_ADMIN].config};
    const Sheaf__Get *get = order_to_wire(
        &invocation, &(struct get_options){"tree@b", "/copy", .report = "/report"}, &error);
    MUST(get);
    dialogue_add(&dialogue,
                 (struct frame){"Get", .body = message_encode(&invocation.arena, &get->base)});
    save_dialogue("messages", &dialogue);
    arena_clear(&invocation.arena);
}

int main(int count, char **arguments)
{
    if (count != 2) {
        fprintf(stderr, "Usage: %s FOLDER\n", arguments[0]);
        return STATUS_USAGE;
    }
    folder = arguments[1];
    lab_prepare();
    save_configs();
    save_texts();
    save_order();
    record_chores();
    return STATUS_OK;
}
