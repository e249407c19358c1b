/* Telling apart the entries under one key (RFC 9111 section 4.1). */
#ifndef POLICY_HTTP_VARIANT_H
#define POLICY_HTTP_VARIANT_H

#include "policy/caching.h"

/* Whether the origin has promised nothing about the request, so that all its fields must match. */
bool inquiry_is_strict(const struct inquiry *inquiry);

/* Sets the digests of an entry whose head, traits, flags and conditions are in place. False when
 * out of memory. */
bool variant_describe(struct entry *entry, const struct inquiry *inquiry);

#endif
