/*
 * Each request has an easy handle of its own, and connections live on in a share. A handle that was
 * kept would keep descriptors that are neither close-on-exec nor ours to check.
 */
#include "store/shared/s3_client.h"

#include "util/file.h"

#include <curl/curl.h>
#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <sodium.h>
#include <stdlib.h>

#define LIBCURL_FUNCTIONS(X)                                                                       \
    X(global_init)                                                                                 \
    X(easy_init)                                                                                   \
    X(easy_setopt)                                                                                 \
    X(easy_perform)                                                                                \
    X(easy_getinfo)                                                                                \
    X(easy_strerror)                                                                               \
    X(easy_cleanup)                                                                                \
    X(share_init)                                                                                  \
    X(share_setopt)                                                                                \
    X(share_cleanup)                                                                               \
    X(slist_append)                                                                                \
    X(slist_free_all)

struct libcurl {
#define DECLARE(name) __typeof__(curl_##name) *(name);
    LIBCURL_FUNCTIONS(DECLARE)
#undef DECLARE
};

enum {
    SOCKETS_MOST = 8
};

struct s3_client {
    struct libcurl curl;
    struct s3_target target;
    CURLSH *share;
    struct kept_fd sockets[SOCKETS_MOST];
};

static bool load_libcurl(struct libcurl *curl, void *library)
{
    static const char *const names[] = {"libcurl.so.4", "libcurl-gnutls.so.4"};
    for (size_t i = 0; !library && i < COUNT_OF(names); i++)
        library = dlopen(names[i], RTLD_LAZY | RTLD_LOCAL);
    if (!library)
        return false;
    bool complete = true;
#define LOAD(name)                                                                                 \
    curl->name = (__typeof__(curl->name))dlsym(library, "curl_" #name);                            \
    complete = complete && curl->name;
    LIBCURL_FUNCTIONS(LOAD)
#undef LOAD
    /* Never undone: the program's own curl_global_cleanup() must not end our connections' TLS. */
    return complete && curl->global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK;
}

struct s3_client *s3_client_open(const struct backend_setup *setup, struct call *call)
{
    struct s3_client *client = calloc(1, sizeof *client);
    if (!client) {
        call_fail_memory(call);
        return NULL;
    }
    const char *fault = s3_target_read(&client->target, setup);
    if (!fault && !load_libcurl(&client->curl, setup->libcurl))
        fault = "cannot load libcurl, through which S3 is reached";
    if (!fault)
        return client;
    call_fail(call, "%s", fault);
    s3_client_close(client, false);
    return NULL;
}

const struct s3_target *s3_client_target(const struct s3_client *client)
{
    return &client->target;
}

static bool sockets_are_ours(const struct s3_client *client)
{
    struct stat status;
    for (size_t i = 0; i < SOCKETS_MOST; i++)
        if (client->sockets[i].open && !kept_fd_check(&client->sockets[i], &status))
            return false;
    return true;
}

/* The share is leaked: freeing it would write TLS's farewell to sockets that are not ours. */
static void abandon_connections(struct s3_client *client)
{
    client->share = NULL;
    for (size_t i = 0; i < SOCKETS_MOST; i++)
        kept_fd_close(&client->sockets[i]);
}

void s3_client_close(struct s3_client *client, bool inherited)
{
    if (client->share && !inherited && sockets_are_ours(client))
        client->curl.share_cleanup(client->share);
    abandon_connections(client);
    s3_target_free(&client->target);
    free(client);
}

static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *address)
{
    (void)purpose;
    struct s3_client *client = context;
    for (struct kept_fd *kept = client->sockets; kept < client->sockets + SOCKETS_MOST; kept++) {
        if (kept->open)
            continue;
        int fd = socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
        return kept_fd_adopt(kept, file_avoid_stdio(fd)) ? kept->fd : CURL_SOCKET_BAD;
    }
    return CURL_SOCKET_BAD;
}

static int close_socket(void *context, curl_socket_t fd)
{
    struct s3_client *client = context;
    for (struct kept_fd *kept = client->sockets; kept < client->sockets + SOCKETS_MOST; kept++)
        if (kept->open && kept->fd == fd)
            kept_fd_close(kept);
    return 0;
}

static size_t take_answer(char *bytes, size_t size, size_t count, void *context)
{
    struct s3_exchange *exchange = context;
    struct span taken = span_take((struct span){bytes, size * count},
                                  exchange->answer_most - exchange->answer->len);
    buf_add_span(exchange->answer, taken);
    return exchange->answer->failed ? 0 : taken.len;
}

static bool prepare_share(struct s3_client *client)
{
    static const curl_lock_data kinds[] = {CURL_LOCK_DATA_CONNECT, CURL_LOCK_DATA_SSL_SESSION,
                                           CURL_LOCK_DATA_DNS};
    if (!sockets_are_ours(client))
        abandon_connections(client);
    if (!client->share && (client->share = client->curl.share_init()))
        for (size_t i = 0; i < COUNT_OF(kinds); i++)
            client->curl.share_setopt(client->share, CURLSHOPT_SHARE, kinds[i]);
    return client->share;
}

static bool add_header(const struct libcurl *curl, struct curl_slist **headers, const char *name,
                       const char *value)
{
    struct buf line = {0};
    buf_addf(&line, "%s: %s", name, value);
    struct curl_slist *longer = line.failed ? NULL : curl->slist_append(*headers, line.data);
    buf_free(&line);
    if (longer)
        *headers = longer;
    return longer;
}

static bool make_headers(const struct s3_client *client, struct curl_slist **headers,
                         struct span body)
{
    unsigned char hash[crypto_hash_sha256_BYTES];
    char hex[2 * sizeof hash + 1];
    crypto_hash_sha256(hash, (const unsigned char *)(body.len ? body.ptr : ""), body.len);
    sodium_bin2hex(hex, sizeof hex, hash, sizeof hash);
    const struct libcurl *curl = &client->curl;
    const char *token = client->target.session_token;
    return add_header(curl, headers, "x-amz-content-sha256", hex) &&
           (!token || add_header(curl, headers, "x-amz-security-token", token)) &&
           (!body.len || add_header(curl, headers, "Content-Type", "application/octet-stream"));
}

static bool set_signer(const struct s3_client *client, CURL *easy)
{
    const struct libcurl *curl = &client->curl;
    struct buf scope = {0};
    buf_addf(&scope, "aws:amz:%s:s3", client->target.region);
    /* Without the first, libcurl would send the keys as a Basic password. */
    bool set = !scope.failed && !curl->easy_setopt(easy, CURLOPT_AWS_SIGV4, scope.data) &&
               !curl->easy_setopt(easy, CURLOPT_USERNAME, client->target.access_key) &&
               !curl->easy_setopt(easy, CURLOPT_PASSWORD, client->target.secret_key);
    buf_free(&scope);
    return set;
}

static void set_transport(struct s3_client *client, CURL *easy, const struct call *call)
{
    const struct libcurl *curl = &client->curl;
    long remaining_ms = call_remaining_ms(call);
    curl->easy_setopt(easy, CURLOPT_TIMEOUT_MS, remaining_ms ? remaining_ms : 1L);
    curl->easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
#if LIBCURL_VERSION_NUM >= 0x075700
    curl->easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L); /* do not wait for a resolver that is late */
#endif
    curl->easy_setopt(easy, CURLOPT_SHARE, client->share);
    curl->easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl->easy_setopt(easy, CURLOPT_OPENSOCKETFUNCTION, open_socket);
    curl->easy_setopt(easy, CURLOPT_OPENSOCKETDATA, client);
    curl->easy_setopt(easy, CURLOPT_CLOSESOCKETFUNCTION, close_socket);
    curl->easy_setopt(easy, CURLOPT_CLOSESOCKETDATA, client);
    if (client->target.ca_bundle)
        curl->easy_setopt(easy, CURLOPT_CAINFO, client->target.ca_bundle);
}

static void set_request(const struct libcurl *curl, CURL *easy, struct s3_exchange *exchange,
                        struct curl_slist *headers)
{
    curl->easy_setopt(easy, CURLOPT_URL, exchange->url);
    curl->easy_setopt(easy, CURLOPT_CUSTOMREQUEST, exchange->method);
    curl->easy_setopt(easy, CURLOPT_RANGE, exchange->range);
    curl->easy_setopt(easy, CURLOPT_HTTPHEADER, headers);
    curl->easy_setopt(easy, CURLOPT_WRITEFUNCTION, take_answer);
    curl->easy_setopt(easy, CURLOPT_WRITEDATA, exchange);
    if (exchange->body.len) {
        /* Expect cannot be removed, since 7.88 would sign it all the same; so do not wait. */
        curl->easy_setopt(easy, CURLOPT_EXPECT_100_TIMEOUT_MS, 1L);
        curl->easy_setopt(easy, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)exchange->body.len);
        curl->easy_setopt(easy, CURLOPT_POSTFIELDS, exchange->body.ptr);
    }
}

/* Under CURLOPT_NOSIGNAL, some TLS libraries raise SIGPIPE when the server has gone. */
static CURLcode perform_quietly(const struct libcurl *curl, CURL *easy)
{
    sigset_t broken_pipe, mask, pending;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &mask);
    sigpending(&pending);
    CURLcode code = curl->easy_perform(easy);
    if (!sigismember(&pending, SIGPIPE))
        sigtimedwait(&broken_pipe, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    return code;
}

static bool transfer(struct s3_client *client, CURL *easy, struct call *call,
                     struct s3_exchange *exchange)
{
    const struct libcurl *curl = &client->curl;
    if (client->target.access_key && !set_signer(client, easy))
        return call_fail(call, "this libcurl cannot sign requests to S3; 7.86 and later can");
    set_transport(client, easy, call);
    CURLcode code = perform_quietly(curl, easy);
    curl->easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &exchange->status);
    if (code == CURLE_OK ||
        (code == CURLE_WRITE_ERROR && exchange->answer->len == exchange->answer_most))
        return true;
    return code == CURLE_OPERATION_TIMEDOUT ? call_fail_timeout(call)
                                            : call_fail(call, "%s", curl->easy_strerror(code));
}

bool s3_client_exchange(struct s3_client *client, struct call *call, struct s3_exchange *exchange)
{
    const struct libcurl *curl = &client->curl;
    buf_reset(exchange->answer);
    if (!call_remaining_ms(call))
        return call_fail_timeout(call);

    struct curl_slist *headers = NULL;
    CURL *easy = NULL;
    bool answered;
    if (prepare_share(client) && make_headers(client, &headers, exchange->body) &&
        (easy = curl->easy_init())) {
        set_request(curl, easy, exchange, headers);
        answered = transfer(client, easy, call, exchange);
        curl->easy_cleanup(easy);
    } else {
        answered = call_fail_memory(call);
    }
    curl->slist_free_all(headers);
    return answered;
}
