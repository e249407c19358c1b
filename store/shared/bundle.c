#include "store/shared/bundle.h"

#include "policy/http/fields.h"
#include "policy/http/freshness.h"
#include "util/wire.h"

#include <sodium.h>
#include <xxhash.h>

#define MAGIC SPAN("WCSH")
#define DAY_MS ((int64_t)24 * 60 * 60 * 1000)
#define KEPT_MOST_MS (30 * DAY_MS)

enum {
    VERSION = 1,
    /* How far another machine's clock may be ahead of ours. */
    SKEW_MOST_MS = 5 * 60 * 1000
};

/* Ties a part to its value and to its place in it. */
struct binding {
    struct name name;
    char part;
};

void name_of_key(struct name *name, const struct key *key, const struct seal *seal)
{
    struct key blinded = *key;
    if (seal) {
        seal_blind(seal, blinded.url.bytes, sizeof blinded.url.bytes);
        seal_blind(seal, blinded.request, sizeof blinded.request);
    }
    sodium_bin2hex(name->url, sizeof name->url, blinded.url.bytes, sizeof blinded.url.bytes);
    sodium_bin2hex(name->request, sizeof name->request, blinded.request, sizeof blinded.request);
}

bool entry_is_shareable(const struct entry *entry)
{
    /* A recording holds what no cache may: errors, cookies, the answers to writes. */
    return (entry->flags & (ENTRY_SHAREABLE | ENTRY_RECORDED)) == ENTRY_SHAREABLE;
}

int64_t variant_expiry_ms(const struct entry *entry, int64_t now_ms)
{
    /* Offline, an entry keeps the lifetime that it was stored with. */
    static const struct policy as_stored = {.mode = MODE_OFFLINE, .ttl_s = DURATION_UNSET};
    int64_t remaining_ms = freshness_of(entry, &as_stored, now_ms).remaining_ms;
    int64_t kept_ms = DAY_MS + (remaining_ms > 0 ? remaining_ms : 0);
    return now_ms + (kept_ms < KEPT_MOST_MS ? kept_ms : KEPT_MOST_MS);
}

static uint64_t checksum(struct span bytes, const struct binding *binding)
{
    return XXH3_64bits_withSeed(bytes.ptr, bytes.len, XXH3_64bits(binding, sizeof *binding));
}

static struct span context_of(const struct binding *binding)
{
    return (struct span){(const char *)binding, sizeof *binding};
}

static void put_guarded(struct buf *out, struct span plain, const struct binding *binding,
                        const struct seal *seal)
{
    if (!seal) {
        wire_put_span(out, plain);
        wire_put_u64(out, checksum(plain, binding));
        return;
    }
    struct buf sealed = {0};
    if (seal_encrypt(seal, &sealed, plain, context_of(binding)))
        wire_put_span(out, buf_span(&sealed));
    else
        out->failed = true;
    buf_free(&sealed);
}

/* The result points into the input, or into `storage`. */
static struct span get_guarded(struct wire_reader *in, struct buf *storage,
                               const struct binding *binding, const struct seal *seal)
{
    struct span part = wire_get_span(in);
    if (!seal) {
        if (wire_get_u64(in) != checksum(part, binding))
            in->failed = true;
        return part;
    }
    buf_reset(storage);
    if (in->failed || !seal_decrypt(seal, storage, part, context_of(binding)))
        in->failed = true;
    return buf_span(storage);
}

static struct span get_url(struct wire_reader *in, struct buf *storage, const struct name *name,
                           const struct seal *seal)
{
    if (!span_equal(wire_take(in, MAGIC.len), MAGIC) || wire_get_u32(in) != VERSION)
        in->failed = true;
    return get_guarded(in, storage, &(struct binding){*name, 'u'}, seal);
}

bool bundle_decode_url(struct buf *url, struct span start, const struct name *name,
                       const struct seal *seal)
{
    struct wire_reader in = {.rest = start};
    struct buf storage = {0};
    buf_set(url, get_url(&in, &storage, name, seal));
    buf_free(&storage);
    return !in.failed && !url->failed;
}

static bool get_variant(struct wire_reader *in, struct variant *variant)
{
    variant->expires_ms = (int64_t)wire_get_u64(in);
    struct span record = wire_get_span(in);
    variant->body = wire_get_span(in);
    const struct entry *entry = &variant->entry;
    return !in->failed && entry_decode(&variant->entry, record) && entry_is_shareable(entry) &&
           entry->body_size == variant->body.len && entry->status >= 200 &&
           head_status(entry->head) == entry->status;
}

/* An entry from a clock that runs ahead would stay fresh for too long: it is dated now. */
static bool is_current(struct variant *variant, int64_t now_ms)
{
    int64_t ahead_ms = variant->entry.received_ms - now_ms;
    if (ahead_ms > SKEW_MOST_MS || variant->entry.requested_ms < ahead_ms)
        return false;
    if (ahead_ms > 0) {
        variant->entry.received_ms -= ahead_ms;
        variant->entry.requested_ms -= ahead_ms;
    }
    int64_t latest_ms = now_ms + KEPT_MOST_MS;
    if (variant->expires_ms > latest_ms)
        variant->expires_ms = latest_ms;
    return variant->expires_ms > now_ms;
}

bool bundle_decode(struct bundle *bundle, struct span value, const struct name *name,
                   const struct seal *seal, int64_t now_ms)
{
    bundle->count = 0;
    struct wire_reader in = {.rest = value};
    get_url(&in, &bundle->plain, name, seal);
    struct wire_reader variants = {
        .rest = get_guarded(&in, &bundle->plain, &(struct binding){*name, 'v'}, seal)};
    if (in.failed || in.rest.len)
        return false;

    size_t count = 0;
    while (variants.rest.len) {
        if (count == VARIANTS_MOST || !get_variant(&variants, &bundle->variants[count]))
            return false;
        count += is_current(&bundle->variants[count], now_ms);
    }
    bundle->count = count;
    return true;
}

static bool same_variant(const struct variant *a, const struct variant *b)
{
    return digest_equal(&a->entry.variant, &b->entry.variant);
}

bool bundle_add(struct bundle *bundle, const struct variant *variant, size_t body_most)
{
    for (size_t i = 0; i < bundle->count; i++)
        if (same_variant(&bundle->variants[i], variant) &&
            bundle->variants[i].entry.received_ms > variant->entry.received_ms)
            return false;

    size_t kept = 0, bytes = variant->body.len;
    for (size_t i = 0; i < bundle->count && kept < VARIANTS_MOST - 1; i++) {
        const struct variant *other = &bundle->variants[i];
        size_t size = other->body.len + other->entry.head.len;
        if (same_variant(other, variant) || bytes + size > body_most)
            continue;
        bytes += size;
        bundle->variants[kept++] = *other;
    }
    memmove(&bundle->variants[1], &bundle->variants[0], kept * sizeof *variant);
    bundle->variants[0] = *variant;
    bundle->count = kept + 1;
    return true;
}

bool bundle_encode(struct buf *value, const struct bundle *bundle, const struct name *name,
                   const struct seal *seal)
{
    struct buf variants = {0}, record = {0};
    for (size_t i = 0; i < bundle->count; i++) {
        buf_reset(&record);
        entry_encode(&record, &bundle->variants[i].entry);
        variants.failed |= record.failed;
        wire_put_u64(&variants, (uint64_t)bundle->variants[i].expires_ms);
        wire_put_span(&variants, buf_span(&record));
        wire_put_span(&variants, bundle->variants[i].body);
    }
    buf_set(value, MAGIC);
    wire_put_u32(value, VERSION);
    put_guarded(value, bundle->variants[0].entry.url, &(struct binding){*name, 'u'}, seal);
    put_guarded(value, buf_span(&variants), &(struct binding){*name, 'v'}, seal);
    bool encoded = !variants.failed && !value->failed;
    buf_free(&variants);
    buf_free(&record);
    return encoded;
}
