/* The shared layer's part in a request. store/shared/ has the rest, from layer.h down. */
#include "store/shared.h"

#include "store/shared/bundle.h"
#include "store/shared/layer.h"
#include "util/clock.h"

#include <stdlib.h>

/* What the server has for one request. On the heap, since a bundle is large. */
struct fetched {
    struct name name;
    struct buf value;
    struct bundle bundle;
    bool damaged;
};

static struct fetched *fetched_new(struct shared *shared, const struct key *key)
{
    struct fetched *fetched = layer_prepare(shared) ? calloc(1, sizeof *fetched) : NULL;
    if (fetched)
        name_of_key(&fetched->name, key, shared->seal);
    return fetched;
}

static void fetched_free(struct fetched *fetched)
{
    buf_free(&fetched->value);
    buf_free(&fetched->bundle.plain);
    free(fetched);
}

static size_t value_most(const struct shared *shared)
{
    return shared->backend->body_most + BUNDLE_OVERHEAD_MOST;
}

static bool fetch(struct shared *shared, struct use *use, struct fetched *fetched)
{
    if (!shared->backend->get(use->session, &use->call, &fetched->name, value_most(shared),
                              &fetched->value))
        return false;
    fetched->damaged =
        fetched->value.len && !bundle_decode(&fetched->bundle, buf_span(&fetched->value),
                                             &fetched->name, shared->seal, clock_wall_ms());
    return true;
}

static const struct variant *newest_accepted(const struct bundle *bundle, entry_filter *accept,
                                             void *context, int64_t newer_than_ms)
{
    const struct variant *newest = NULL;
    for (size_t i = 0; i < bundle->count; i++) {
        const struct entry *entry = &bundle->variants[i].entry;
        if (entry->received_ms > newer_than_ms && accept(entry, context)) {
            newest = &bundle->variants[i];
            newer_than_ms = entry->received_ms;
        }
    }
    return newest;
}

static bool copy_to_store(struct store *store, const struct key *key, const struct variant *variant)
{
    enum reason refusal;
    struct store_writer *writer = store_begin(store, variant->body.len, &refusal);
    if (!writer)
        return false;
    if (store_write(writer, variant->body) != REASON_OK) {
        store_abort(writer);
        return false;
    }
    enum layer layer;
    return store_commit(writer, key, &variant->entry, &layer) == REASON_OK;
}

bool shared_promote(struct shared *shared, struct store *store, const struct key *key,
                    entry_filter *accept, void *context, int64_t newer_than_ms)
{
    struct fetched *fetched = shared ? fetched_new(shared, key) : NULL;
    if (!fetched)
        return false;
    struct use use;
    if (use_begin(shared, &use, SERVICE_ANY)) {
        fetch(shared, &use, fetched);
        use_end(shared, &use);
    }
    if (fetched->damaged)
        layer_tell(shared, REASON_CORRUPT, "a value failed its checks and was passed over");

    const struct variant *variant =
        newest_accepted(&fetched->bundle, accept, context, newer_than_ms);
    bool promoted =
        variant &&
        variant->entry.received_ms > health_missed_at_ms(&shared->health, &fetched->name) &&
        copy_to_store(store, key, variant);
    fetched_free(fetched);
    return promoted;
}

static bool read_body(struct buf *body, struct found *found)
{
    struct span bytes;
    bool going = buf_reserve(body, (size_t)found->entry.body_size);
    while (going && body->len < found->entry.body_size) {
        going = found_read(found, body->len, &bytes);
        if (going)
            buf_add_span(body, bytes);
        going = going && !body->failed;
    }
    return going;
}

static int64_t last_expiry_ms(const struct bundle *bundle)
{
    int64_t last_ms = 0;
    for (size_t i = 0; i < bundle->count; i++)
        if (bundle->variants[i].expires_ms > last_ms)
            last_ms = bundle->variants[i].expires_ms;
    return last_ms;
}

/* Two machines that add variants at the same moment may lose one, which costs a miss. */
static void merge(struct shared *shared, struct use *use, struct fetched *fetched,
                  const struct variant *variant)
{
    struct bundle *bundle = &fetched->bundle;
    struct buf value = {0};
    if (fetch(shared, use, fetched) && bundle_add(bundle, variant, shared->backend->body_most) &&
        bundle_encode(&value, bundle, &fetched->name, shared->seal) &&
        value.len <= value_most(shared))
        shared->backend->put(use->session, &use->call, &fetched->name, buf_span(&value),
                             last_expiry_ms(bundle) - clock_wall_ms());
    buf_free(&value);
}

void shared_put(struct shared *shared, struct found *found)
{
    if (!shared || shared->config->shared.read_only || !entry_is_shareable(&found->entry) ||
        found->entry.body_size > shared->backend->body_most)
        return;
    struct fetched *fetched = fetched_new(shared, &found->key);
    if (!fetched)
        return;
    struct buf body = {0};
    struct use use;
    /* A request whose look-up waited in vain does not wait a second time. */
    if (!layer_lately_unreachable(shared, shared->health.pause_us) && read_body(&body, found) &&
        use_begin(shared, &use, SERVICE_WRITES)) {
        struct variant variant = {found->entry, buf_span(&body),
                                  variant_expiry_ms(&found->entry, clock_wall_ms())};
        merge(shared, &use, fetched, &variant);
        use_end(shared, &use);
    }
    buf_free(&body);
    fetched_free(fetched);
}

void shared_invalidate(struct shared *shared, const struct digest *url)
{
    if (!shared || !layer_prepare(shared))
        return;
    struct name name;
    name_of_key(&name, &(struct key){.url = *url}, shared->seal);
    bool removed = false;
    struct use use;
    /* A full server still deletes, so a suspension of writes does not apply. */
    if (!shared->config->shared.read_only && use_begin(shared, &use, SERVICE_ANY)) {
        removed = shared->backend->remove_url(use.session, &use.call, &name);
        use_end(shared, &use);
    }
    if (!removed)
        health_note_missed(&shared->health, &name, clock_wall_ms());
}
