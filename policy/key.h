/*
 * Which requests are the same. Entries are filed in three levels: by URL, so that a write can
 * invalidate them all; by request (method, body, credentials, who answers); and by variant.
 * All are cryptographic hashes, equal on every machine, and part of the store's format.
 */
#ifndef POLICY_KEY_H
#define POLICY_KEY_H

#include "policy/policy.h"
#include "policy/request.h"

struct digest {
    uint8_t bytes[16];
};

struct key {
    struct digest url;
    uint8_t request[32];
};

struct fingerprint {
    struct key key;
    struct digest channel; /* of request.channel */
    struct digest fields;  /* of the fields that must match where the origin promised nothing */
    bool has_credentials;  /* any at all, cookies and secret query values included */
};

/* `scratch` is working space that the caller keeps for the next call. False when out of memory. */
bool fingerprint_make(struct fingerprint *print, const struct request *request,
                      const struct policy *policy, struct buf *scratch);
bool key_url_digest(struct digest *digest, const struct url *url, const struct policy *policy,
                    struct buf *scratch);

/* The hash behind all of these, for bytes too long to carry, such as a CA bundle. No bytes give
 * zeros. */
void digest_of(struct digest *digest, struct span bytes);

static inline bool digest_equal(const struct digest *a, const struct digest *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* Whether `key.ignore_headers` names the field. */
bool key_ignores_field(const struct policy *policy, struct span name);

#endif
