#include "common/net/roll.h"

#include "common/base/thread.h"
#include "common/net/tcp.h"

#include <sys/socket.h>
#include <uthash.h>
#include <utlist.h>

enum { CONNECTION_LIMIT = 16384, CONNECTIONS_PER_NAME_LIMIT = 4096 };

/* A data stream has a socket, an event descriptor, and a file that it reads. */
enum { DESCRIPTORS_PER_CONNECTION = 3 };

/* The frames that one host or user has begun to send. Small ones are not worth the lock. */
#define ARRIVING_LIMIT_BYTES (512 * MIB)
#define SMALL_FRAME_BYTES (64 * KIB)

struct roll_account {
    char name[LABEL_SIZE];
    size_t connections;
    size_t arriving_bytes;
    UT_hash_handle hh;
};

struct roll {
    pthread_mutex_t mutex;
    struct roll_entry *entries;
    struct roll_account *accounts;
    size_t accepted;
};

struct roll *roll_new(void)
{
    struct roll *roll = NEW(struct roll);
    pthread_mutex_init(&roll->mutex, NULL);
    return roll;
}

void roll_free(struct roll *roll)
{
    free(roll);
}

/* No one name can take all the room, and users together cannot keep out the grid's own hosts. */
static bool check_room(const struct roll *roll, const struct identity *peer, size_t held,
                       struct error *error)
{
    size_t room = MIN(CONNECTION_LIMIT, tcp_descriptor_limit() / DESCRIPTORS_PER_CONNECTION);
    size_t share = MIN(CONNECTIONS_PER_NAME_LIMIT, room * 3 / 4);
    if (held >= share)
        return FAIL(error, STATUS_UNAVAILABLE, "too busy: %s is at its limit of %zu connections",
                    peer->name, share);
    return roll->accepted < room || peer->roles & ROLES_DAEMON ||
           FAIL(error, STATUS_UNAVAILABLE,
                "too busy: the daemon is at its limit of %zu connections", room);
}

static bool charge(struct roll *roll, struct roll_entry *entry, struct error *error)
{
    struct roll_account *account;
    HASH_FIND_STR(roll->accounts, entry->peer.name, account);
    if (!check_room(roll, &entry->peer, account ? account->connections : 0, error))
        return false;
    if (!account) {
        account = NEW(struct roll_account);
        TEXT_COPY(account->name, entry->peer.name);
        HASH_ADD_STR(roll->accounts, name, account);
    }
    account->connections++;
    roll->accepted++;
    entry->account = account;
    return true;
}

bool roll_enter(struct roll *roll, struct roll_entry *entry, struct error *error)
{
    LOCK_SCOPE(&roll->mutex);
    if (entry->accepted && !charge(roll, entry, error))
        return false;
    DL_APPEND(roll->entries, entry);
    entry->listed = true;
    return true;
}

void roll_leave(struct roll *roll, struct roll_entry *entry)
{
    if (!entry->listed)
        return;
    LOCK_SCOPE(&roll->mutex);
    DL_DELETE(roll->entries, entry);
    struct roll_account *account = entry->account;
    if (!account)
        return;
    roll->accepted--;
    account->arriving_bytes -= entry->claimed_bytes;
    if (--account->connections == 0) {
        HASH_DEL(roll->accounts, account); /* NOLINT(*NullDereference): it is in the table */
        free(account);
    }
}

bool roll_claim(struct roll *roll, struct roll_entry *entry, size_t bytes, struct error *error)
{
    struct roll_account *account = entry->account;
    bytes = bytes > SMALL_FRAME_BYTES ? bytes : 0;
    if (!account || bytes == entry->claimed_bytes)
        return true;
    LOCK_SCOPE(&roll->mutex);
    size_t total_bytes = account->arriving_bytes - entry->claimed_bytes + bytes;
    if (total_bytes > ARRIVING_LIMIT_BYTES)
        return FAIL(error, STATUS_UNAVAILABLE,
                    "too busy: %s is at its limit of %zu MiB in unfinished frames", account->name,
                    ARRIVING_LIMIT_BYTES / MIB);
    account->arriving_bytes = total_bytes;
    entry->claimed_bytes = bytes;
    return true;
}

void roll_interrupt(struct roll *roll, roll_choose_fn *choose, void *context)
{
    LOCK_SCOPE(&roll->mutex);
    const struct roll_entry *entry;
    DL_FOREACH(roll->entries, entry) {
        if (choose(context, entry))
            shutdown(entry->fd, SHUT_RD);
    }
}
