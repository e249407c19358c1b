#include "store/log/tally.h"

#include "policy/url.h"

#include <stdlib.h>
#include <xxhash.h>

enum {
    MOST_UNINVOLVED_ROWS = 5000,
    MOST_NAMED_ROWS = 30000,
    MOST_ROWS = MOST_NAMED_ROWS + ROLE_COUNT,
    SLOTS = 65536,
};

void counts_add(struct counts *sum, const struct counts *more)
{
    for (size_t i = 0; i < COUNTERS; i++)
        sum->of[i] += more->of[i];
}

bool counts_involve_cache(const struct counts *counts)
{
    return counts->of[COUNT_HITS] || counts->of[COUNT_REVALIDATIONS] || counts->of[COUNT_STORED] ||
           counts->of[COUNT_OFFLINE_MISSES] || counts->of[COUNT_BYTES_SAVED];
}

/* A slot holds a row's index plus one. Returns the row's, or the empty one where it would go. */
static uint32_t *find_slot(struct tally *tally, struct span host, enum role role)
{
    for (uint64_t i = XXH3_64bits(host.ptr, host.len) + role;; i++) {
        uint32_t *slot = &tally->slots[i % SLOTS];
        if (*slot == 0 ||
            (tally->rows[*slot - 1].role == role && span_equal(tally->rows[*slot - 1].host, host)))
            return slot;
    }
}

static void add_to_row(struct tally *tally, struct span host, enum role role,
                       const struct counts *counts)
{
    /* Taken whole at once: the pages that stay untouched cost nothing. */
    if (!tally->rows && !tally->failed) {
        tally->rows = calloc(MOST_ROWS, sizeof *tally->rows);
        tally->slots = calloc(SLOTS, sizeof *tally->slots);
    }
    if (!tally->rows || !tally->slots) {
        tally->failed = true;
        return;
    }
    uint32_t *slot = find_slot(tally, host, role);
    size_t most = counts_involve_cache(counts) ? MOST_NAMED_ROWS : MOST_UNINVOLVED_ROWS;
    if (*slot == 0 && tally->row_count >= most) {
        host = SPAN(TALLY_OTHER_HOSTS);
        slot = find_slot(tally, host, role);
    }
    if (*slot == 0) {
        char *copy = malloc(host.len + 1);
        if (!copy) {
            tally->failed = true;
            return;
        }
        if (host.len)
            memcpy(copy, host.ptr, host.len);
        tally->rows[tally->row_count++] = (struct tally_row){{copy, host.len}, role, {{0}}};
        *slot = (uint32_t)tally->row_count;
    }
    counts_add(&tally->rows[*slot - 1].counts, counts);
}

static enum role role_named(struct span name)
{
    for (enum role role = 0; role < ROLE_COUNT; role++)
        if (span_equal(name, span_of(role_name(role))))
            return role;
    return ROLE_METADATA;
}

static enum layer layer_named(struct span name)
{
    for (enum layer layer = LAYER_SHARED; layer > LAYER_NONE; layer--)
        if (span_equal(name, span_of(layer_name(layer))))
            return layer;
    return LAYER_NONE;
}

static enum counter classify(const struct record *record)
{
    if (span_equal(record->status, SPAN("retry")))
        return COUNT_RETRIES;
    if (span_equal(record->type, SPAN("refresh")))
        return COUNT_REFRESHES;
    if (span_starts(record->status, SPAN("cache-")))
        return COUNT_HITS;
    if (span_equal(record->status, SPAN("bypass")))
        return COUNT_BYPASSED;
    if (span_equal(record->status, SPAN("offline-504")))
        return COUNT_OFFLINE_MISSES;
    if (!span_starts(record->status, SPAN("http-")))
        return COUNT_ERRORS;
    return record->revalidated || span_equal(record->status, SPAN("http-304")) ? COUNT_REVALIDATIONS
                                                                               : COUNT_MISSES;
}

static void count_request(struct tally *tally, const struct record *record, enum counter kind,
                          struct counts *counts)
{
    counts->of[COUNT_REQUESTS] = 1;
    counts->of[COUNT_STALE] = span_equal(record->status, SPAN("cache-stale"));
    counts->of[COUNT_STORED] = record->stored;
    counts->of[COUNT_TIME_WAITED] = (uint64_t)record->waited_us;
    if (kind != COUNT_HITS && kind != COUNT_REVALIDATIONS) {
        tally->miss_reasons[reason_from_token(record->reason)]++;
        return;
    }
    counts->of[COUNT_TIME_SAVED] = (uint64_t)record->saved_us;
    if (record->saved_bytes >= 0)
        counts->of[COUNT_BYTES_SAVED] = (uint64_t)record->saved_bytes;
    else if (record->from_cache)
        counts->of[COUNT_BYTES_SAVED] = (uint64_t)record->bytes_written;
}

bool tally_add(const struct record *record, void *context)
{
    struct tally *tally = context;
    if (tally->first_ms == 0 || record->at_ms < tally->first_ms)
        tally->first_ms = record->at_ms;
    if (record->at_ms > tally->last_ms)
        tally->last_ms = record->at_ms;
    if (!span_equal(record->type, SPAN("attempt")) && !span_equal(record->type, SPAN("refresh"))) {
        tally->notices++;
        return true;
    }
    struct counts counts = {{0}};
    enum counter kind = classify(record);
    counts.of[kind] = 1;
    if (kind != COUNT_RETRIES && kind != COUNT_REFRESHES)
        count_request(tally, record, kind, &counts);
    counts_add(&tally->layers[layer_named(record->layer)], &counts);
    struct span host = record->host.len <= HOST_SIZE ? record->host : SPAN(TALLY_OTHER_HOSTS);
    add_to_row(tally, host, role_named(record->role), &counts);
    return !tally->failed;
}

void tally_free(struct tally *tally)
{
    for (size_t i = 0; i < tally->row_count; i++)
        free((char *)tally->rows[i].host.ptr);
    free(tally->rows);
    free(tally->slots);
    *tally = (struct tally){0};
}

/* As a byte string, so that builds with more or fewer counters read each other's. */
static void encode_counts(struct buf *out, const struct counts *counts)
{
    wire_put_u32(out, sizeof counts->of);
    for (size_t i = 0; i < COUNTERS; i++)
        wire_put_u64(out, counts->of[i]);
}

static struct counts decode_counts(struct wire_reader *in)
{
    struct wire_reader values = {wire_get_span(in), false};
    struct counts counts;
    for (size_t i = 0; i < COUNTERS; i++)
        counts.of[i] = wire_get_u64(&values);
    return counts;
}

void tally_encode(struct buf *out, const struct tally *tally)
{
    wire_put_u64(out, (uint64_t)tally->first_ms);
    wire_put_u64(out, (uint64_t)tally->last_ms);
    wire_put_u64(out, tally->notices);
    wire_put_u64(out, tally->damaged);
    for (size_t i = 0; i < LAYERS; i++)
        encode_counts(out, &tally->layers[i]);
    wire_put_u32(out, REASON_COUNT + 1);
    for (enum reason reason = 0; reason <= REASON_COUNT; reason++) {
        wire_put_span(out, span_of(reason < REASON_COUNT ? reason_token(reason) : ""));
        wire_put_u64(out, tally->miss_reasons[reason]);
    }
    wire_put_u32(out, (uint32_t)tally->row_count);
    for (size_t i = 0; i < tally->row_count; i++) {
        wire_put_span(out, tally->rows[i].host);
        wire_put_u32(out, tally->rows[i].role);
        encode_counts(out, &tally->rows[i].counts);
    }
}

bool tally_decode(struct tally *tally, struct wire_reader *in)
{
    tally->first_ms = (int64_t)wire_get_u64(in);
    tally->last_ms = (int64_t)wire_get_u64(in);
    tally->notices = wire_get_u64(in);
    tally->damaged = wire_get_u64(in);
    for (size_t i = 0; i < LAYERS; i++)
        tally->layers[i] = decode_counts(in);
    for (uint32_t left = wire_get_u32(in); left && !in->failed; left--) {
        enum reason reason = reason_from_token(wire_get_span(in));
        tally->miss_reasons[reason] += wire_get_u64(in);
    }
    for (uint32_t left = wire_get_u32(in); left; left--) {
        struct span host = wire_get_span(in);
        uint32_t role = wire_get_u32(in);
        struct counts counts = decode_counts(in);
        if (in->failed || role >= ROLE_COUNT)
            return false;
        add_to_row(tally, host, (enum role)role, &counts);
    }
    return !in->failed && !tally->failed;
}
