#include "policy/http/pairs.h"

#include "util/wire.h"

#include <stdlib.h>

void pairs_start(struct pairs *pairs)
{
    pairs->items = pairs->in_place;
    pairs->count = 0;
    pairs->room = PAIRS_IN_PLACE;
    pairs->failed = false;
}

static void release(struct pairs *pairs)
{
    if (pairs->items != pairs->in_place)
        free(pairs->items);
}

void pairs_add(struct pairs *pairs, struct span name, struct span value)
{
    if (pairs->count == pairs->room) {
        struct pair *items = calloc(pairs->room * 2, sizeof *items);
        if (!items) {
            pairs->failed = true;
            return;
        }
        memcpy(items, pairs->items, pairs->count * sizeof *items);
        release(pairs);
        pairs->items = items;
        pairs->room *= 2;
    }
    pairs->items[pairs->count++] = (struct pair){name, value};
}

static int compare(struct span a, struct span b, bool nocase)
{
    if (a.len != b.len)
        return a.len < b.len ? -1 : 1;
    for (size_t i = 0; i < a.len; i++) {
        unsigned char left = (unsigned char)(nocase ? ascii_lower(a.ptr[i]) : a.ptr[i]);
        unsigned char right = (unsigned char)(nocase ? ascii_lower(b.ptr[i]) : b.ptr[i]);
        if (left != right)
            return left - right;
    }
    return (a.ptr > b.ptr) - (a.ptr < b.ptr);
}

static int by_name(const void *a, const void *b)
{
    return compare(((const struct pair *)a)->name, ((const struct pair *)b)->name, false);
}

static int by_name_nocase(const void *a, const void *b)
{
    return compare(((const struct pair *)a)->name, ((const struct pair *)b)->name, true);
}

void pairs_sort(struct pairs *pairs)
{
    if (pairs->count > 1)
        qsort(pairs->items, pairs->count, sizeof *pairs->items, by_name);
}

void pairs_sort_nocase(struct pairs *pairs)
{
    if (pairs->count > 1)
        qsort(pairs->items, pairs->count, sizeof *pairs->items, by_name_nocase);
}

void pairs_end(struct pairs *pairs, struct buf *result)
{
    result->failed |= pairs->failed;
    release(pairs);
}

void canonical_add_lower(struct buf *out, struct span text)
{
    wire_put_span(out, text);
    if (!out->failed)
        for (size_t at = out->len - text.len; at < out->len; at++)
            out->data[at] = ascii_lower(out->data[at]);
}
