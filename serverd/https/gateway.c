#include "serverd/https/gateway.h"

#include "common/base/clock.h"
#include "common/net/http.h"
#include "common/net/tcp.h"
#include "proto/share.pb-c.h"
#include "serverd/https/answer.h"
#include "serverd/https/secret.h"

#include <event2/bufferevent_ssl.h>
#include <event2/http.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>

#define LONGEST_LIFETIME_US (MINUTE_US * 60 * 24 * 366)
enum { CONNECTION_LIMIT = 512, WORKER_COUNT = 4, HTTP_FORBIDDEN = 403 };

struct gateway {
    struct tls *tls;
    struct token_secret secret;
    struct address advertised;
    struct answering answering;
    struct evhttp *http;
    pthread_t thread;
    bool running;
};

/* The host's own certificate, for a client that has none and may be some years old. */
static struct bufferevent *new_connection(struct event_base *base, void *context)
{
    struct tls_session session;
    tls_session_open(&session, ((struct gateway *)context)->tls, NULL);
    SSL *ssl = session.ssl;
    SSL_set_app_data(ssl, NULL);
    SSL_set_verify(ssl, SSL_VERIFY_NONE, NULL);
    SSL_set_min_proto_version(ssl, TLS1_2_VERSION);
    SSL_set_cipher_list(ssl, "ECDHE+AESGCM:ECDHE+CHACHA20");
    SSL_set_options(ssl, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
    return bufferevent_openssl_socket_new(base, -1, ssl, BUFFEREVENT_SSL_ACCEPTING,
                                          BEV_OPT_CLOSE_ON_FREE);
}

/* A server that is revoked hears of no later removal or revocation, so its links end too. */
static bool check_link(struct gateway *gateway, const char *path, struct grant *grant,
                       const char **rest, struct error *error)
{
    if (!token_check(&gateway->secret, path ? path : "", clock_wall_us(), grant, rest, error))
        return false;
    struct identity sharer = {"whoever made this link", .serial = grant->sharer};
    struct identity self = tls_identity(gateway->tls);
    struct trust *trust = tls_trust(gateway->tls);
    return trust_check(trust, &sharer, error) && trust_check(trust, &self, error);
}

/* evhttp writes the headers and the body apart, and a small file would wait for a delayed ACK. */
static void send_without_delay(struct evhttp_request *request)
{
    struct evhttp_connection *connection = evhttp_request_get_connection(request);
    setsockopt(bufferevent_getfd(evhttp_connection_get_bufferevent(connection)), IPPROTO_TCP,
               TCP_NODELAY, &(int){1}, sizeof(int));
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct gateway *gateway = context;
    send_without_delay(request);
    if (!http_admit(gateway->answering.door, request))
        return;
    struct grant grant;
    const char *rest;
    struct error error;
    if (!check_link(gateway, evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request)), &grant,
                    &rest, &error)) {
        http_refuse(request, HTTP_FORBIDDEN, error.text);
        return;
    }
    size_t size;
    AUTO_FREE char *path = evhttp_uridecode(rest, false, &size);
    if (path && strlen(path) == size)
        answer_start(&gateway->answering, request, &grant.version, path);
    else
        http_refuse(request, HTTP_NOTFOUND, "no file has a NUL in its name");
}

static struct address next_port(struct address address)
{
    address.port++;
    return address;
}

/* Most descriptors are kept for the grid's own connections. */
static size_t connection_limit(void)
{
    return CLAMP(tcp_descriptor_limit() / 8, 2, CONNECTION_LIMIT);
}

static bool start(struct gateway *gateway, const struct service *service, struct error *error)
{
    const struct member *self = service->config->self;
    struct answering *answering = &gateway->answering;
    struct address address = next_port(service_listen_address(self, DAEMON_SERVERD));
    struct http_door_rules rules = {connection_limit(), new_connection, gateway};
    gateway->advertised = next_port(member_address(self, DAEMON_SERVERD));
    answering->limit = rules.visitor_limit / 2;
    if (address.port == 0)
        return FAIL(error, STATUS_USAGE, "it needs the port after the server's, and there is none");
    if (!secret_load(&gateway->secret, service->state_folder, error) ||
        !(answering->loop = loop_new(error)) ||
        !(answering->workers = workers_new(answering->loop, WORKER_COUNT, error)))
        return false;
    gateway->http = http_server_new(answering->loop, on_request, gateway);
    return (answering->door =
                http_door_new(answering->loop, gateway->http, &address, &rules, error)) &&
           (gateway->running = http_thread_start(&gateway->thread, answering->loop, error));
}

void gateway_free(struct gateway *gateway)
{
    if (!gateway)
        return;
    struct answering *answering = &gateway->answering;
    if (gateway->running)
        http_thread_stop(gateway->thread, answering->loop);
    if (gateway->http)
        evhttp_free(gateway->http);
    workers_free(answering->workers);
    answering_clear(answering);
    http_door_free(answering->door);
    loop_free(answering->loop);
    free(gateway);
}

bool gateway_configure(struct server *server, struct error *error)
{
    const struct service *service = server->service;
    bool wanted = service->config->self->serverd.https;
    bool ok = true;
    if (wanted && !server->gateway) {
        server->gateway = NEW(struct gateway);
        *server->gateway = (struct gateway){service->network.tls, .answering.server = server};
        ok = start(server->gateway, service, error) || FAIL_WITHIN(error, "serverd.https");
    }
    if (!wanted || !ok) {
        gateway_free(server->gateway);
        server->gateway = NULL;
    }
    return ok;
}

bool gateway_on_share(struct request *request, struct error *error)
{
    const struct gateway *gateway = ((struct server *)request->context)->gateway;
    const Sheaf__Share *share = request->message;
    struct grant grant = {.sharer = request->caller.serial};
    if (!gateway)
        return FAIL(error, STATUS_UNAVAILABLE, "it does not have 'serverd.https = on'");
    if (share->lifetime_us > LONGEST_LIFETIME_US)
        return FAIL(error, STATUS_USAGE, "a link can last 366 days");
    if (!digest_from_wire(share->version, &grant.version, error))
        return false;
    grant.expires_us = clock_wall_us() + share->lifetime_us;

    struct arena *arena = &request->arena;
    Sheaf__Shared *shared = REQUEST_REPLY(request, sheaf__shared);
    shared->expires_us = grant.expires_us;
    shared->url = arena_format(arena, "https://%s%s", address_format(&gateway->advertised).text,
                               token_issue(&gateway->secret, &grant, arena));
    return true;
}
