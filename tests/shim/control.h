/*
 * The shim's dealings with the test that loaded it, through files in the folder $SHEAF_SHIM:
 *
 *   rules   A line for each fault, read anew at every call, so that a running daemon obeys it:
 *           NUMBER ,CALL,CALL, ACTION SPARED TIMES GLOB
 *   NUMBER  Grows by a byte for each call that the rule has matched.
 *   trace   If it exists, gets a record of each call that succeeds: a line of
 *           THREAD CALL NUMBER PATH-SIZE DATA-SIZE, then the path and the data.
 *
 * These files are reached by raw system calls, which neither the shim nor a sanitizer sees.
 */
#pragma once

#include <limits.h>
#include <stddef.h>
#include <stdint.h>

struct call {
    const char *name; /* of its kind: "sync" is both fsync and fdatasync */
    char path[2 * PATH_MAX];
};

/* A call on `path` in the folder `at`, or on the descriptor `at` itself if the path is NULL. */
struct call call_on(const char *name, int at, const char *path);

enum fate {
    FATE_RUN,
    FATE_FAIL,  /* errno is set */
    FATE_SHORT, /* move only some of the bytes */
    FATE_SKIP,  /* report success, and do nothing */
    FATE_SQUASH /* give what is made to another user, as NFS does for root */
};

/* Applies the rules, which may also kill or stop the process. */
enum fate call_fate(const struct call *call);

/* Keeps errno. */
void call_trace(const struct call *call, uint64_t number, const void *data, size_t size);
