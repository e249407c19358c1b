/*
 * The one growable buffer. A zeroed struct is an empty buffer; buf_free() releases it.
 *
 * A failed allocation sets `failed` and makes later additions do nothing, so build the whole
 * value and check once. The contents are always followed by a NUL that `len` does not count.
 * Growing moves `data`: take spans of a buffer only when it is complete, and never add a buffer's
 * own bytes to it. buf_reset() keeps the memory, so a reused buffer stops allocating.
 */
#ifndef UTIL_BUF_H
#define UTIL_BUF_H

#include "util/span.h"

#include <stdarg.h>

struct buf {
    char *data;
    size_t len;
    size_t cap;
    bool failed;
};

/* Makes room for `extra` more bytes; fill data[len...] and then call buf_set_len(). */
bool buf_reserve(struct buf *buf, size_t extra);

/* `len` must lie within what was added or reserved. */
static inline void buf_set_len(struct buf *buf, size_t len)
{
    buf->len = len;
    if (buf->data)
        buf->data[len] = '\0';
}

static inline void buf_reset(struct buf *buf)
{
    buf_set_len(buf, 0);
    buf->failed = false;
}

static inline void buf_add(struct buf *buf, const void *bytes, size_t count)
{
    if (count == 0 || buf->failed || (buf->cap - buf->len <= count && !buf_reserve(buf, count)))
        return;
    memcpy(buf->data + buf->len, bytes, count);
    buf->len += count;
    buf->data[buf->len] = '\0';
}

static inline void buf_add_span(struct buf *buf, struct span text)
{
    buf_add(buf, text.ptr, text.len);
}

static inline void buf_add_str(struct buf *buf, const char *text)
{
    buf_add_span(buf, span_of(text));
}

static inline void buf_add_char(struct buf *buf, char c)
{
    buf_add(buf, &c, 1);
}

/* Replaces the contents. */
static inline void buf_set(struct buf *buf, struct span text)
{
    buf_reset(buf);
    buf_add_span(buf, text);
}

static inline struct span buf_span(const struct buf *buf)
{
    return (struct span){buf->data, buf->len};
}

/* Never NULL. */
static inline const char *buf_str(const struct buf *buf)
{
    return buf->data ? buf->data : "";
}

void buf_add_u64(struct buf *buf, uint64_t value);
void buf_add_hex(struct buf *buf, const void *bytes, size_t count);

/* %f follows the host program's locale: inside it, format fractions from integers. */
void buf_addf(struct buf *buf, const char *format, ...) __attribute__((format(printf, 2, 3)));
void buf_vaddf(struct buf *buf, const char *format, va_list args)
    __attribute__((format(printf, 2, 0)));

void buf_free(struct buf *buf);

#endif
