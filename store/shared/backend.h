/*
 * What the shared layer asks of a server: opaque values under two-part names.
 *
 * A session is used by one thread at a time. It connects when it must, and again when its
 * connection has broken or the program has closed the descriptor. No operation outlasts its call's
 * deadline, raises a signal, or leaves a descriptor that a child could inherit.
 */
#ifndef STORE_SHARED_BACKEND_H
#define STORE_SHARED_BACKEND_H

#include "policy/config.h"
#include "store/shared/call.h"
#include "store/turns/bucket.h"

enum {
    URL_NAME_LENGTH = 32,
    REQUEST_NAME_LENGTH = 64
};

/* A key in hexadecimal, blinded under encryption. */
struct name {
    char url[URL_NAME_LENGTH + 1];
    char request[REQUEST_NAME_LENGTH + 1];
};

/* Reads a name off the end of a server's key: the URL's part, `between` bytes, the request's. */
bool name_parse(struct name *name, struct span key, size_t between);

struct backend_setup {
    const struct shared_config *config;
    char *const *envp;
    void *libcurl;
};

/* May use the session. False stops the walk, with the cause in the call. */
typedef bool name_visitor(const struct name *name, void *context);

/* Those that return bool leave the cause of a failure in the call. */
struct backend {
    size_t body_most;

    /* Appends where the server is, without a credential. */
    void (*describe)(struct buf *out, const struct backend_setup *setup);

    void *(*open)(const struct backend_setup *setup, struct call *call);
    /* A session that a forked child has `inherited` is dropped without a word to the server. */
    void (*close)(void *session, bool inherited);

    /* Sets `value` to the first `most` bytes, or to none if there is no such value. */
    bool (*get)(void *session, struct call *call, const struct name *name, size_t most,
                struct buf *value);
    bool (*put)(void *session, struct call *call, const struct name *name, struct span value,
                int64_t keep_ms);
    bool (*remove)(void *session, struct call *call, const struct name *name);
    /* Removes every value that has the URL's part of `name`. */
    bool (*remove_url)(void *session, struct call *call, const struct name *name);
    /* Gives each exchange a timeout of its own. */
    bool (*each)(void *session, struct call *call, name_visitor *visit, void *context);

    /* The fleet's bucket for a host, as in store/turns/bucket.h. NULL where there is none. */
    bool (*claim)(void *session, struct call *call, const char *host, const struct pace *pace,
                  const struct claim *claim, int64_t *wait_us);
    bool (*hold)(void *session, struct call *call, const char *host, int64_t duration_us);
};

extern const struct backend redis_backend;
extern const struct backend s3_backend;

#endif
