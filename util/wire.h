/*
 * Little-endian numbers and length-prefixed byte strings, for all that is stored, sent or hashed.
 *
 * Reading past the end sets `failed` and yields zeros, so read every field and check once. Spans
 * that are read point into the reader's input.
 */
#ifndef UTIL_WIRE_H
#define UTIL_WIRE_H

#include "util/buf.h"

#include <endian.h>

struct wire_reader {
    struct span rest;
    bool failed;
};

static inline void wire_put_u32(struct buf *out, uint32_t value)
{
    value = htole32(value);
    buf_add(out, &value, sizeof value);
}

static inline void wire_put_u64(struct buf *out, uint64_t value)
{
    value = htole64(value);
    buf_add(out, &value, sizeof value);
}

static inline void wire_put_span(struct buf *out, struct span bytes)
{
    if (bytes.len > UINT32_MAX)
        out->failed = true;
    wire_put_u32(out, (uint32_t)bytes.len);
    buf_add_span(out, bytes);
}

static inline struct span wire_take(struct wire_reader *in, size_t count)
{
    if (in->failed || count > in->rest.len) {
        in->failed = true;
        return (struct span){0};
    }
    struct span bytes = span_take(in->rest, count);
    in->rest = span_skip(in->rest, count);
    return bytes;
}

static inline void wire_get_bytes(struct wire_reader *in, void *target, size_t count)
{
    struct span bytes = wire_take(in, count);
    if (bytes.len)
        memcpy(target, bytes.ptr, count);
    else
        memset(target, 0, count);
}

static inline uint32_t wire_get_u32(struct wire_reader *in)
{
    uint32_t value;
    wire_get_bytes(in, &value, sizeof value);
    return le32toh(value);
}

static inline uint64_t wire_get_u64(struct wire_reader *in)
{
    uint64_t value;
    wire_get_bytes(in, &value, sizeof value);
    return le64toh(value);
}

static inline struct span wire_get_span(struct wire_reader *in)
{
    return wire_take(in, wire_get_u32(in));
}

#endif
