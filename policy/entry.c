#include "policy/entry.h"

#include "util/wire.h"

enum {
    RECORD_VERSION = 1,
    STATUS_MOST = 999
};

/* Some 35,000 years: sums and differences of such times cannot overflow. */
#define TIME_MOST_MS ((int64_t)1 << 50)

void entry_encode(struct buf *out, const struct entry *entry)
{
    wire_put_u32(out, RECORD_VERSION);
    wire_put_u32(out, (uint32_t)entry->status);
    wire_put_u32(out, entry->role);
    wire_put_u32(out, entry->flags);
    wire_put_u32(out, entry->failures);
    wire_put_u64(out, (uint64_t)entry->requested_ms);
    wire_put_u64(out, (uint64_t)entry->received_ms);
    wire_put_u64(out, (uint64_t)entry->ttl_s);
    wire_put_u64(out, entry->body_size);
    wire_put_u64(out, entry->wire_size);
    wire_put_u64(out, entry->request_size);
    wire_put_u64(out, entry->fetch_us);
    buf_add(out, &entry->channel, sizeof entry->channel);
    buf_add(out, &entry->fields, sizeof entry->fields);
    buf_add(out, &entry->vary, sizeof entry->vary);
    buf_add(out, &entry->language, sizeof entry->language);
    buf_add(out, &entry->conditions, sizeof entry->conditions);
    buf_add(out, &entry->variant, sizeof entry->variant);
    wire_put_span(out, entry->url);
    wire_put_span(out, entry->method);
    wire_put_span(out, entry->preamble);
    wire_put_span(out, entry->head);
    wire_put_span(out, entry->trailers);
}

static bool is_time(int64_t ms)
{
    return ms >= 0 && ms <= TIME_MOST_MS;
}

bool entry_decode(struct entry *entry, struct span record)
{
    struct wire_reader in = {.rest = record};
    uint32_t version = wire_get_u32(&in);
    uint32_t status = wire_get_u32(&in);
    uint32_t role = wire_get_u32(&in);
    if (version != RECORD_VERSION || status > STATUS_MOST || role >= ROLE_COUNT)
        return false;

    entry->status = (int)status;
    entry->role = (enum role)role;
    entry->flags = wire_get_u32(&in);
    entry->failures = wire_get_u32(&in);
    entry->requested_ms = (int64_t)wire_get_u64(&in);
    entry->received_ms = (int64_t)wire_get_u64(&in);
    entry->ttl_s = (int64_t)wire_get_u64(&in);
    entry->body_size = wire_get_u64(&in);
    entry->wire_size = wire_get_u64(&in);
    entry->request_size = wire_get_u64(&in);
    entry->fetch_us = wire_get_u64(&in);
    wire_get_bytes(&in, &entry->channel, sizeof entry->channel);
    wire_get_bytes(&in, &entry->fields, sizeof entry->fields);
    wire_get_bytes(&in, &entry->vary, sizeof entry->vary);
    wire_get_bytes(&in, &entry->language, sizeof entry->language);
    wire_get_bytes(&in, &entry->conditions, sizeof entry->conditions);
    wire_get_bytes(&in, &entry->variant, sizeof entry->variant);
    entry->url = wire_get_span(&in);
    entry->method = wire_get_span(&in);
    entry->preamble = wire_get_span(&in);
    entry->head = wire_get_span(&in);
    entry->trailers = wire_get_span(&in);
    if (in.failed || in.rest.len || !is_time(entry->requested_ms) || !is_time(entry->received_ms) ||
        entry->ttl_s < DURATION_UNSET || entry->body_size > INT64_MAX ||
        entry->wire_size > INT64_MAX)
        return false;

    entry->new_cookies = (struct span){0};
    traits_read(&entry->traits, entry->head, entry->received_ms);
    return true;
}
