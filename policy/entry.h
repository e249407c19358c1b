/*
 * A stored response, but for its body. An entry borrows its spans, from the record that it was
 * decoded from or the buffer that it was built in. It holds no request credential in clear.
 */
#ifndef POLICY_ENTRY_H
#define POLICY_ENTRY_H

#include "policy/http/traits.h"
#include "policy/key.h"

enum entry_flag {
    ENTRY_RECORDED = 1 << 0, /* stored by --record */
    ENTRY_STRICT = 1 << 1,   /* stored against the origin's word: the request's fields must match */
    ENTRY_DECODED = 1 << 2,  /* libcurl undid a Content-Encoding: the head is of other bytes */
    ENTRY_FINAL = 1 << 3,    /* the policy's `final` condition held */
    ENTRY_SHAREABLE = 1 << 4, /* may go to the shared layer */
    ENTRY_FORCED = 1 << 5,    /* stored under force_cache, which --offline remembers */
    ENTRY_HEURISTIC = 1 << 6, /* stored under allow_heuristics, likewise */
    ENTRY_COOKIES = 1 << 7,   /* holds a Set-Cookie field */
    ENTRY_BOUND = 1 << 8,     /* a 206 or the like: answers only the same Range and validators */
};

struct entry {
    struct span url; /* redacted, for display */
    struct span method;
    struct span preamble; /* the heads that came first: 1xx responses and authentication rounds */
    struct span head;     /* without connection-level fields */
    struct span trailers;
    int status;
    enum role role;
    uint32_t flags;
    uint32_t failures;    /* revalidations in a row that the origin answered with an error */
    int64_t requested_ms; /* wall clock, around the last fetch or revalidation */
    int64_t received_ms;
    int64_t ttl_s;         /* the policy's when stored, or DURATION_UNSET */
    uint64_t body_size;    /* as stored and delivered */
    uint64_t wire_size;    /* as the origin sent it, before decoding */
    uint64_t request_size; /* libcurl's count for the request that fetched it */
    uint64_t fetch_us;     /* how long that took, which is what a hit saves */
    struct digest channel;
    struct digest fields;
    struct digest vary;       /* of the request's values for the fields that Vary names */
    struct digest language;   /* Accept-Language's share of that, kept apart */
    struct digest conditions; /* of the request's Range and validators */
    struct digest variant;    /* a new entry replaces the one with the same key and variant */
    struct traits traits; /* read from `head` by whatever makes or decodes the entry; not stored */
    struct span new_cookies; /* the Set-Cookie lines of the 304 just received; not stored */
};

/* Appends the entry's portable form. */
void entry_encode(struct buf *out, const struct entry *entry);

/* Treats `record` as untrusted. */
bool entry_decode(struct entry *entry, struct span record);

#endif
