/* What the files of shim/multi/ share. */
#ifndef SHIM_MULTI_STATE_H
#define SHIM_MULTI_STATE_H

#include "shim/handle/easy.h"
#include "shim/multi/multi.h"
#include "util/clock.h"

typedef void notify_callback(CURLM *multi, unsigned notification, CURL *easy, void *data);

struct multi {
    const struct libcurl *lib;
    CURLM *real;
    unsigned busy;
    bool dead; /* the timer callback has failed, which ends every transfer */
    bool takes_pushes;
    bool notifying;
    long connection_limit;
    struct sites sites;

    struct link attached; /* every `struct easy` */
    struct link waiting;  /* those that are neither fetching nor finished */
    size_t attached_count;
    size_t unfinished_count;
    size_t fetching_count;
    curl_off_t added_count;

    struct link unread; /* messages */
    struct link read;   /* foreign ones, which stay valid until their handle is removed */
    int unread_count;

    curl_multi_timer_callback timer;
    void *timer_data;
    int64_t real_due_us;  /* when libcurl wants its timer to fire */
    int64_t armed_us;     /* what the program was last told, or TIMER_UNKNOWN */
    struct kept_fd alarm; /* a timerfd, for programs that wait on descriptors alone */

    notify_callback *notify;
    void *notify_data;
    unsigned notifications; /* a bit for each that is enabled */
    bool queue_was_empty;   /* INFO_READ is due */
};

enum {
    TIMER_UNKNOWN = -1
};

#define EASY_OF(item, member) LINK_OWNER(item, struct easy, membership.member)

/* ---- timer.c ---- */

/* Stands in for the program's timer callback on the real handle. */
int on_real_timer(CURLM *real, long timeout_ms, void *multi);

/* Tells the program when we or libcurl next need it, if that has changed. */
CURLMcode update_timer(struct multi *multi);

/* Asks libcurl, which does not repeat a deadline that it has given once. */
void refresh_real_timer(struct multi *multi);

/* ---- messages.c ---- */

void post_done(struct multi *multi, struct easy *easy, CURLcode result);
void post_foreign(struct multi *multi, const CURLMsg *content);

/* `easy` is NULL for a foreign handle, and `handle` for all of those. */
void discard_messages(struct multi *multi, CURL *handle, struct easy *easy);
void send_notifications(struct multi *multi);

#endif
