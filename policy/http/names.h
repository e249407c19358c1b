/* What a field's name means to the cache. */
#ifndef POLICY_HTTP_NAMES_H
#define POLICY_HTTP_NAMES_H

#include "util/span.h"

enum request_field {
    FIELD_ORDINARY,   /* must match where the origin promised nothing */
    FIELD_INCIDENTAL, /* differs between equivalent requests: User-Agent, request and trace ids */
    FIELD_CREDENTIAL,
    FIELD_HOST,
    FIELD_CACHE_CONTROL,
    FIELD_PRAGMA,
    FIELD_METHOD_OVERRIDE,
    /* The conditions, from here on. */
    FIELD_RANGE,
    FIELD_IF_RANGE,
    FIELD_IF_NONE_MATCH,
    FIELD_IF_MODIFIED_SINCE,
    FIELD_PRECONDITION /* If-Match and If-Unmodified-Since */
};

enum request_field request_field_of(struct span name);

/* Cheaper, for callers that take no interest in credentials and ids: those may come as ordinary. */
enum request_field standard_field_of(struct span name);

static inline bool field_is_condition(enum request_field field)
{
    return field >= FIELD_RANGE;
}

/* Whether the field of that name in `head` is about the connection (RFC 9111 section 3.1). */
bool field_is_connection_level(struct span name, struct span head);

#endif
