/*
 * The engine's state beside one easy handle. As in libcurl, one thread uses it at a time.
 *
 * Requests that reach the network are made by the program's own real handle, so that its
 * connections, cookies and callbacks apply. For such a request we override some of its options,
 * and put the program's back when it ends.
 */
#ifndef SHIM_HANDLE_EASY_H
#define SHIM_HANDLE_EASY_H

#include "shim/handle/sites.h"
#include "shim/handle/view.h"
#include "shim/transfer/transfer.h"
#include "util/list.h"

struct share {
    bool cookies;
    bool dns;
    bool hsts;
    bool connections;
    atomic_bool leaks_pins; /* a handle may reuse a connection to an address that another pinned */
    atomic_bool jar_is_opaque;
    struct sites sites;
};

/* A message of curl_multi_info_read(). */
struct message {
    struct link link;
    CURLMsg content;
    bool announced; /* by a notification */
    bool foreign;   /* allocated, for a handle that has no `struct easy` */
};

/* An easy handle's place in a multi handle; shim/multi/ keeps it. */
struct membership {
    struct multi *multi; /* NULL when it has none */
    struct link attached;
    struct link waiting;
    struct message message;
    bool in_real_multi;
    bool fetching;
    bool finished;
};

struct easy {
    const struct libcurl *lib;
    CURL *real;
    struct options options;
    struct option_set overridden;
    bool performing; /* inside curl_easy_perform() */

    struct share *share;
    bool takes_cookies;      /* the cookie engine is on; like libcurl's, it survives a reset */
    bool had_host_field;     /* libcurl may go on matching cookies against it for good */
    bool jar_is_opaque;      /* it may hold cookies that libcurl does not list */
    struct buf cookie_files; /* their names, each with its NUL */

    struct sites sites;
    struct curl_slist *unread_pins; /* CURLOPT_RESOLVE, until a transfer has read it once */
    struct buf pins;                /* what it read, a line each */
    bool pins_are_new;

    struct membership membership;
    struct view view;
    struct transfer transfer;
};

struct easy *easy_new(const struct libcurl *lib, CURL *real);
struct easy *easy_copy(const struct easy *original, CURL *real);
void easy_reset(struct easy *easy);
void easy_cleanup(struct easy *easy);
CURLcode easy_setopt(struct easy *easy, int id, union argument value);
CURLcode easy_perform(struct easy *easy);
CURLcode easy_pause(struct easy *easy, int bitmask);
CURLcode easy_getinfo(struct easy *easy, CURLINFO asked, void *result);
CURLHcode easy_header(struct easy *easy, const char *name, size_t index, unsigned origin,
                      int request, struct curl_header **header);
struct curl_header *easy_nextheader(struct easy *easy, unsigned origin, int request,
                                    struct curl_header *previous);

/* Sets an option of the real handle until easy_restore(). False if libcurl refuses it. */
bool easy_override(struct easy *easy, enum option option, union argument value);
void easy_restore_option(struct easy *easy, enum option option);
void easy_restore(struct easy *easy);

/* Sets the program's value on `handle`: the real one, or a duplicate of it. */
void easy_restore_on(const struct easy *easy, CURL *handle, enum option option);

static inline bool easy_override_long(struct easy *easy, enum option option, long value)
{
    return easy_override(easy, option, (union argument){.number = value});
}

static inline bool easy_override_pointer(struct easy *easy, enum option option, const void *value)
{
    return easy_override(easy, option, (union argument){.pointer = (void *)value});
}

/* What the real handle says, whatever the view does. */
long easy_real_long(const struct easy *easy, CURLINFO info);
curl_off_t easy_real_offset(const struct easy *easy, CURLINFO info);
struct span easy_real_text(const struct easy *easy, CURLINFO info);

/* Hands CURLOPT_RESOLVE to the DNS cache in use, as libcurl does when a transfer starts. */
void easy_take_pins(struct easy *easy);
struct sites *easy_dns_cache(struct easy *easy);

/* NULL when HSTS is off. */
struct sites *easy_hsts_cache(struct easy *easy);

struct share *share_new(void);
void share_note(struct share *share, int data, bool shared);
void share_free(struct share *share);

#endif
