/*
 * Options in wire form: libcurl's id, then the value. Going by libcurl's ids, every libcurl and
 * every release of ours agrees on it. It is part of the store's keys.
 */
#ifndef SHIM_HANDLE_OPTION_WIRE_H
#define SHIM_HANDLE_OPTION_WIRE_H

#include "shim/handle/options.h"
#include "util/wire.h"

static inline void put_text(struct buf *out, enum option option, struct span text)
{
    wire_put_u32(out, (uint32_t)option_rows[option].id);
    wire_put_span(out, text);
}

static inline void put_number(struct buf *out, enum option option, int64_t value)
{
    wire_put_u32(out, (uint32_t)option_rows[option].id);
    wire_put_u64(out, (uint64_t)value);
}

#endif
