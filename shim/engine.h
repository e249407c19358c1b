/*
 * The contract between the preload and the engine.
 *
 * The preload needs libc alone and only forwards. It knows which libcurl made each handle, and
 * opens the engine on the first libcurl call. The engine keeps a state beside each handle that the
 * program made; a handle without one goes straight to its libcurl.
 */
#ifndef SHIM_ENGINE_H
#define SHIM_ENGINE_H

#include "shim/libcurl.h"

#include <sys/stat.h>

struct easy;
struct multi;
struct share;

struct engine_host {
    const char *directory;             /* holds withcache's own files */
    char *const *initial_variables;    /* WITHCACHE_* as the process started with them */
    const struct stat *initial_stderr; /* NULL if it was closed */
    void *(*state_of)(const void *handle);
};

enum multi_drive {
    DRIVE_PERFORM,
    DRIVE_SOCKET,
    DRIVE_ALL_SOCKETS
};

/* The *_new functions give NULL without memory. The *_cleanup ones also end the real handle. */
struct engine {
    struct easy *(*easy_new)(const struct libcurl *, CURL *);
    struct easy *(*easy_copy)(const struct easy *, CURL *);
    void (*easy_reset)(struct easy *);
    void (*easy_cleanup)(struct easy *);
    CURLcode (*easy_setopt)(struct easy *, int, union argument);
    CURLcode (*easy_getinfo)(struct easy *, CURLINFO, void *);
    CURLcode (*easy_perform)(struct easy *);
    CURLcode (*easy_pause)(struct easy *, int);
    CURLHcode (*easy_header)(struct easy *, const char *, size_t, unsigned, int,
                             struct curl_header **);
    struct curl_header *(*easy_nextheader)(struct easy *, unsigned, int, struct curl_header *);

    struct share *(*share_new)(void);
    void (*share_note)(struct share *, int data, bool shared);
    void (*share_free)(struct share *);

    struct multi *(*multi_new)(const struct libcurl *, CURLM *);
    bool (*multi_is_busy)(const struct multi *);
    CURLMcode (*multi_cleanup)(struct multi *);
    CURLMcode (*multi_setopt)(struct multi *, int, union argument);
    CURLMcode (*multi_add)(struct multi *, struct easy *);
    CURLMcode (*multi_remove)(struct multi *, CURL *, struct easy *);
    CURLMcode (*multi_drive)(struct multi *, enum multi_drive, curl_socket_t, int, int *);
    CURLMsg *(*multi_info_read)(struct multi *, int *);
    CURLMcode (*multi_timeout)(struct multi *, long *);
    CURLMcode (*multi_fdset)(struct multi *, fd_set *, fd_set *, fd_set *, int *);
    CURLMcode (*multi_wait)(struct multi *, bool, struct curl_waitfd *, unsigned, int, int *);
    CURLMcode (*multi_waitfds)(struct multi *, struct curl_waitfd *, unsigned, unsigned *);
    CURL **(*multi_get_handles)(struct multi *);
    CURLMcode (*multi_get_offt)(struct multi *, multi_info, curl_off_t *);
    void (*multi_notify)(struct multi *, unsigned, bool);
};

/* The engine's one export. NULL when it cannot work, which it has then said on stderr. */
typedef const struct engine *engine_start_fn(const struct engine_host *host);
#define ENGINE_START "withcache_engine_start"

#endif
