#include "common/net/conduit.h"

#include "common/base/file.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>

#define NARROW_BYTES (8 * KIB)
#define WIDE_BYTES (256 * KIB)

static bool refill(struct conduit *conduit)
{
    struct buffer *incoming = &conduit->incoming;
    ARRAY_RESERVE(*incoming, conduit->batch_bytes);
    ssize_t got = recv(conduit->fd, incoming->items, conduit->batch_bytes, 0);
    incoming->taken = 0;
    incoming->count = (size_t)MAX(got, 0);
    conduit->received_bytes += incoming->count;
    conduit->at_end = got == 0;
    if (got < 0 && errno != EAGAIN && errno != EINTR)
        conduit->read_errno = errno;
    return got > 0;
}

static int bio_read(BIO *bio, char *data, size_t size, size_t *got)
{
    struct conduit *conduit = BIO_get_data(bio);
    struct buffer *incoming = &conduit->incoming;
    BIO_clear_retry_flags(bio);
    if (buffer_left_bytes(incoming) == 0 && !refill(conduit)) {
        BIO_set_retry_read(bio);
        return 0;
    }
    *got = MIN(size, buffer_left_bytes(incoming));
    memcpy(data, incoming->items + incoming->taken, *got);
    incoming->taken += *got;
    return 1;
}

static int bio_write(BIO *bio, const char *data, size_t size, size_t *written)
{
    struct conduit *conduit = BIO_get_data(bio);
    buffer_append(&conduit->outgoing, data, size);
    *written = size;
    return 1;
}

static long bio_control(BIO *bio, int command, long number, void *pointer)
{
    return command == BIO_CTRL_FLUSH;
}

static BIO_METHOD *bio_method;

static void define_bio_method(void)
{
    bio_method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "sheaf conduit");
    BIO_meth_set_read_ex(bio_method, bio_read);
    BIO_meth_set_write_ex(bio_method, bio_write);
    BIO_meth_set_ctrl(bio_method, bio_control);
}

void conduit_open(struct conduit *conduit, SSL *ssl)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, define_bio_method);

    *conduit = (struct conduit){.fd = -1, .batch_bytes = NARROW_BYTES};
    BIO *bio = BIO_new(bio_method);
    BIO_set_data(bio, conduit);
    SSL_set_bio(ssl, bio, bio);
}

void conduit_close(struct conduit *conduit)
{
    file_close(&conduit->fd);
    free(conduit->incoming.items);
    free(conduit->outgoing.items);
}

void conduit_widen(struct conduit *conduit)
{
    conduit->batch_bytes = WIDE_BYTES;
}

bool conduit_flush(struct conduit *conduit)
{
    struct buffer *outgoing = &conduit->outgoing;
    while (buffer_left_bytes(outgoing) > 0) {
        ssize_t sent = send(conduit->fd, outgoing->items + outgoing->taken,
                            buffer_left_bytes(outgoing), MSG_NOSIGNAL);
        if (sent < 0)
            return false;
        outgoing->taken += (size_t)sent;
    }
    buffer_empty(outgoing);
    return true;
}
