#include "common/net/http.h"

#include "common/base/text.h"
#include "common/base/thread.h"

#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>

#define HEADERS_LIMIT_BYTES (32 * KIB)
#define BODY_LIMIT_BYTES (4 * KIB) /* nothing takes one, but a small POST deserves its 405 */
enum { VISITOR_LIMIT = 64 };

struct http {
    struct http_site *sites;
    size_t site_count;
    struct loop *loop;
    struct evhttp *server;
    struct http_door *door;
    pthread_t thread;
    bool running;
};

/* A page may load its own files, and nothing else may run in it or frame it. */
static const char *const usual_headers[][2] = {
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
     "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
     "require-trusted-types-for 'script'"},
    {"X-Content-Type-Options", "nosniff"},
    {"Referrer-Policy", "no-referrer"},
    {"Cache-Control", "no-store"},
};

static void reply(struct evhttp_request *request, int code, const char *content_type,
                  const char *body, size_t size)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    for (size_t i = 0; i < COUNT_OF(usual_headers); i++)
        evhttp_add_header(headers, usual_headers[i][0], usual_headers[i][1]);
    AUTO_FREE char *length = text_new("%zu", size);
    evhttp_add_header(headers, "Content-Length", length);
    evhttp_add_header(headers, "Content-Type", content_type);
    /* evhttp would send a body for HEAD too. */
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD)
        evbuffer_add(evhttp_request_get_output_buffer(request), body, size);
    evhttp_send_reply(request, code, NULL, NULL);
}

void http_refuse(struct evhttp_request *request, int code, const char *reason)
{
    AUTO_FREE char *printable = text_printable(reason);
    AUTO_FREE char *line = text_new("%s\n", printable);
    reply(request, code, HTTP_PLAIN_TEXT, line, strlen(line));
}

static bool find_route(const struct http *http, const char *path, struct http_exchange *exchange)
{
    for (const struct http_site *site = http->sites; site < http->sites + http->site_count;
         site++) {
        for (const struct http_route *route = site->routes; route && route->path; route++) {
            if (text_equal(route->path, path)) {
                *exchange = (struct http_exchange){site->context, route};
                return true;
            }
        }
    }
    return false;
}

static void answer(struct evhttp_request *request, struct http_exchange *exchange,
                   const char *query_text)
{
    struct evkeyvalq query;
    if (evhttp_parse_query_str(query_text ? query_text : "", &query) != 0) {
        http_refuse(request, HTTP_BADREQUEST, "the query must be KEY=VALUE, joined with &");
        return;
    }
    AUTO_FREE char *body = NULL;
    size_t size = 0;
    struct error error;
    exchange->query = &query;
    if (!(exchange->body = open_memstream(&body, &size)))
        abort();
    bool ok = exchange->route->handle(exchange, &error);
    fclose(exchange->body);
    if (ok)
        reply(request, HTTP_OK, exchange->route->content_type, body, size);
    else
        http_refuse(request, error.status == STATUS_USAGE ? HTTP_BADREQUEST : HTTP_SERVUNAVAIL,
                    error.text);
    evhttp_clear_headers(&query);
    arena_clear(&exchange->arena);
}

bool http_admit(struct http_door *door, struct evhttp_request *request)
{
    http_door_renew(door, request);
    if (evhttp_request_get_command(request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD))
        return true;
    evhttp_add_header(evhttp_request_get_output_headers(request), "Allow", "GET, HEAD");
    http_refuse(request, HTTP_BADMETHOD, "everything here is read-only");
    return false;
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct http *http = context;
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
    const char *path = evhttp_uri_get_path(uri);
    struct http_exchange exchange;
    if (!http_admit(http->door, request))
        return;
    if (path && find_route(http, path, &exchange))
        answer(request, &exchange, evhttp_uri_get_query(uri));
    else
        http_refuse(request, HTTP_NOTFOUND, "no such page; every daemon has /metrics and /healthz");
}

struct evhttp *http_server_new(struct loop *loop, void (*handle)(struct evhttp_request *, void *),
                               void *context)
{
    struct evhttp *server = evhttp_new(loop_base(loop));
    if (!server)
        abort();
    evhttp_set_max_headers_size(server, HEADERS_LIMIT_BYTES);
    evhttp_set_max_body_size(server, BODY_LIMIT_BYTES);
    evhttp_set_gencb(server, handle, context);
    return server;
}

static void *run(void *context)
{
    loop_run(context);
    return NULL;
}

bool http_thread_start(pthread_t *thread, struct loop *loop, struct error *error)
{
    return thread_start(thread, run, loop, error);
}

static void stop(void *context)
{
    loop_stop(context);
}

void http_thread_stop(pthread_t thread, struct loop *loop)
{
    loop_post(loop, stop, loop);
    pthread_join(thread, NULL);
}

static bool start(struct http *http, const struct address *address, struct error *error)
{
    if (!(http->loop = loop_new(error)))
        return false;
    http->server = http_server_new(http->loop, on_request, http);
    struct http_door_rules rules = {VISITOR_LIMIT};
    return (http->door = http_door_new(http->loop, http->server, address, &rules, error)) &&
           (http->running = http_thread_start(&http->thread, http->loop, error));
}

struct http *http_new(const struct address *address, const struct http_site *sites,
                      size_t site_count, struct error *error)
{
    struct http *http = NEW(struct http);
    http->sites = memory_copy(sites, site_count * sizeof *sites);
    http->site_count = site_count;
    if (start(http, address, error))
        return http;
    http_free(http);
    return NULL;
}

void http_free(struct http *http)
{
    if (!http)
        return;
    if (http->running)
        http_thread_stop(http->thread, http->loop);
    if (http->server)
        evhttp_free(http->server);
    http_door_free(http->door);
    loop_free(http->loop);
    free(http->sites);
    free(http);
}

const char *http_parameter(const struct http_exchange *exchange, const char *name)
{
    const char *value = evhttp_find_header(exchange->query, name);
    return value ? value : "";
}
