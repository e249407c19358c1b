/*
 * The caching decisions of RFC 9111 and RFC 5861 for a private cache, as cache.yaml modifies them.
 * They are pure: the time is an argument, and nothing is read or written. In the order of a
 * request:
 *
 *   request_refusal -> entry_matches -> entry_judge -> answer_make               a hit
 *                                    -> validators_add -> entry_freshen          a revalidation
 *                                    -> response_refusal -> entry_make           a miss
 *
 * The code is in policy/http/, a file per subject.
 */
#ifndef POLICY_CACHING_H
#define POLICY_CACHING_H

#include "policy/entry.h"
#include "policy/route.h"

/* What every decision is about. `scratch` is working space, overwritten by any call. */
struct inquiry {
    const struct request *request;
    const struct route *route;
    const struct fingerprint *print; /* unused by request_refusal() */
    struct buf *scratch;
    int64_t now_ms;
};

/* ---- The request ---- */

/* GET, HEAD, OPTIONS and TRACE. */
bool method_is_safe(struct span method);

/*
 * Why the request may neither be answered from the store nor stored, whatever its route's own
 * refusal says: its method, its body or its directives. Offline a write is REASON_OFFLINE_WRITE.
 */
enum reason request_refusal(const struct inquiry *inquiry);

/* Whether the request says only-if-cached, and so gets a 504 where it would reach the origin. */
bool request_forbids_origin(const struct inquiry *inquiry);

/* ---- Using an entry ---- */

/* Whether an entry under the request's key is its variant: channel, fields and Vary. */
bool entry_matches(const struct entry *entry, const struct inquiry *inquiry);

enum action {
    ACTION_SERVE,
    ACTION_SERVE_AND_REFRESH, /* inside the stale-while-revalidate window */
    ACTION_ASK_ORIGIN         /* offline, this means a 504 */
};

struct verdict {
    enum action action;
    enum reason reason; /* when served: REASON_OK, or why a stale entry may be */
    bool stale;
    int64_t age_s;       /* for the Age field */
    int64_t remaining_s; /* of the lifetime; negative once stale */
};

/* Asks the origin also when the entry cannot answer the request's own conditional or range. */
struct verdict entry_judge(const struct entry *entry, const struct inquiry *inquiry);

/* Whether the entry may stand in for a connection error or a 5xx. */
bool entry_covers_error(const struct entry *entry, const struct inquiry *inquiry);

/* What the program is given. */
struct answer {
    int status; /* the entry's, or the 304, 206 or 416 that the request's own fields call for */
    bool whole; /* the entry itself, so its preamble and trailers belong to it */
    uint64_t offset; /* the part of the stored body to deliver */
    uint64_t length;
};

/* Appends the head to deliver, with Age, and Cache-Status if the policy asks for it. */
struct answer answer_make(struct buf *head, const struct entry *entry,
                          const struct inquiry *inquiry, const struct verdict *verdict,
                          bool revalidated);

/* Appends the head of the empty 504 that stands in for the origin. */
void answer_make_504(struct buf *head, const struct inquiry *inquiry, enum reason reason);

/* Appends the Cache-Status line for a response that comes from the origin. */
void cache_status_add_forwarded(struct buf *line, bool had_entry, enum reason refusal);

/* ---- Revalidating ---- */

/*
 * Appends "If-None-Match: ...\r\n" and the like. Appends nothing if the entry has no validator,
 * the request carries a conditional of its own, or it cannot be answered from the entry.
 */
void validators_add(struct buf *fields, const struct entry *entry, const struct inquiry *inquiry);

/*
 * Whether `head` speaks of the stored response: a 304 (RFC 9111 section 4.3.4), or a 200 to HEAD
 * (4.3.5). `our_validators` says that the request carried those of validators_add().
 */
bool entry_confirmed_by(const struct entry *entry, struct span head, bool our_validators);

/*
 * Updates `entry` from a confirming `head`, received now; the merged head goes to `storage`, which
 * the entry must not point into yet. Returns why the result may not stay in the store, if so: it
 * can still answer this one request. Cookies of `head` stay only under `set_cookie: keep`; else
 * they go to `new_cookies`, which answer_make() delivers this once.
 * With REASON_NO_MEMORY the entry is unchanged.
 */
enum reason entry_freshen(struct entry *entry, struct buf *storage, struct span head,
                          int64_t requested_ms, const struct inquiry *inquiry);

/* ---- Storing ---- */

/* Why a response with this head may not be stored; the route's own refusal is not repeated. */
enum reason response_refusal(struct span head, const struct inquiry *inquiry);

/* A complete response, received now. */
struct response {
    struct span preamble;
    struct span head;
    struct span trailers;
    int64_t requested_ms;
    uint64_t body_size;
    uint64_t wire_size;
    uint64_t request_size;
    uint64_t fetch_us;
    bool final;
};

/* Builds the entry in `storage`. Refuses a body that is not of its Content-Length, and one that is
 * not final under `final.only`. */
enum reason entry_make(struct entry *entry, struct buf *storage, const struct response *response,
                       const struct inquiry *inquiry);

/* ---- Invalidating ---- */

enum {
    INVALIDATED_MOST = 3
};

/* The URLs that the response to an unsafe request invalidates (section 4.4); returns how many.
 * Not to be called for a request that is itself cached by `body_key`, or recorded. */
size_t response_invalidates(struct digest urls[INVALIDATED_MOST], struct span head,
                            const struct inquiry *inquiry, const struct config *config);

/* ---- `final` ---- */

/* A larger body is never final. */
enum {
    FINAL_BODY_LIMIT = 8 << 20
};

bool final_holds(const struct final_policy *final, struct span json);

/* Appends the absolute URL that the route's `final.from` names. */
void final_add_source_url(struct buf *out, const struct url *url, const struct route *route);

#endif
