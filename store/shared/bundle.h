/*
 * A value of the shared layer: the variants of one request, newest first.
 *
 *   "WCSH", version, then two guarded parts: the URL, and the variants (expiry, entry, body)
 *
 * A guarded part is encrypted under a seal, and followed by a checksum without one. Either way it
 * is bound to the value's name. The URL comes first so that a purge need not fetch the bodies.
 */
#ifndef STORE_SHARED_BUNDLE_H
#define STORE_SHARED_BUNDLE_H

#include "policy/entry.h"
#include "store/seal.h"
#include "store/shared/backend.h"

enum {
    VARIANTS_MOST = 8,
    /* What a value may hold beyond its back end's largest body. */
    BUNDLE_OVERHEAD_MOST = 1 << 20
};

struct variant {
    struct entry entry;
    struct span body;
    int64_t expires_ms;
};

/* Zeroed, it is empty. Its variants point into the value that was decoded, or into `plain`. */
struct bundle {
    struct variant variants[VARIANTS_MOST];
    size_t count;
    struct buf plain;
};

/* `seal` may be NULL throughout. */
void name_of_key(struct name *name, const struct key *key, const struct seal *seal);

/* When the server may drop an entry: a day after it goes stale, within a month. */
int64_t variant_expiry_ms(const struct entry *entry, int64_t now_ms);

/* Treats `value` as untrusted, and leaves out expired variants. On failure the bundle is empty. */
bool bundle_decode(struct bundle *bundle, struct span value, const struct name *name,
                   const struct seal *seal, int64_t now_ms);

/* Sets `url` from the first bytes of a value; false if they are too few, or not sound. */
bool bundle_decode_url(struct buf *url, struct span start, const struct name *name,
                       const struct seal *seal);

/*
 * Puts the variant first, and drops the one it replaces, and the oldest while the bodies exceed
 * `body_most`. False, and no change, if the bundle has a newer copy.
 */
bool bundle_add(struct bundle *bundle, const struct variant *variant, size_t body_most);

/* The bundle must not be empty. False when out of memory. */
bool bundle_encode(struct buf *value, const struct bundle *bundle, const struct name *name,
                   const struct seal *seal);

/* Whether the entry may leave the machine, and may be taken from another. */
bool entry_is_shareable(const struct entry *entry);

#endif
