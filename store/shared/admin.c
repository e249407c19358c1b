/* What --purge and --status do to the shared layer. */
#include "store/shared/bundle.h"
#include "store/shared/layer.h"
#include "util/clock.h"

#include <stdio.h>

enum {
    /* The start of a value that holds its URL, unless that is very long. */
    URL_PART_USUAL = 4096
};

struct purge {
    struct shared *shared;
    struct use use;
    entry_filter *select;
    void *context;
    struct buf start;
    struct buf url;
    uint64_t removed;
};

/* Leaves the URL empty if the value is gone, damaged, or under another encryption key. */
static bool fetch_url(struct purge *purge, const struct name *name)
{
    static const size_t lengths[] = {URL_PART_USUAL, BUNDLE_OVERHEAD_MOST};
    const struct shared *shared = purge->shared;
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        call_start(&purge->use.call, purge->use.call.timeout_us);
        if (!shared->backend->get(purge->use.session, &purge->use.call, name, lengths[i],
                                  &purge->start))
            return false;
        if (bundle_decode_url(&purge->url, buf_span(&purge->start), name, shared->seal))
            return true;
        if (purge->start.len < lengths[i])
            break;
    }
    buf_reset(&purge->url);
    return true;
}

static bool purge_if_selected(const struct name *name, void *context)
{
    struct purge *purge = context;
    if (!fetch_url(purge, name))
        return false;
    if (!purge->url.len ||
        !purge->select(&(struct entry){.url = buf_span(&purge->url)}, purge->context))
        return true;
    call_start(&purge->use.call, purge->use.call.timeout_us);
    if (!purge->shared->backend->remove(purge->use.session, &purge->use.call, name))
        return false;
    purge->removed++;
    return true;
}

enum reason shared_purge(struct shared *shared, entry_filter *select, void *context,
                         uint64_t *removed)
{
    *removed = 0;
    if (!shared || shared->config->shared.read_only)
        return REASON_OK;
    if (!layer_prepare(shared))
        return REASON_NO_MEMORY;

    struct purge purge = {.shared = shared, .select = select, .context = context};
    bool done =
        use_begin_direct(shared, &purge.use) &&
        shared->backend->each(purge.use.session, &purge.use.call, purge_if_selected, &purge);
    use_end_direct(shared, &purge.use);
    buf_free(&purge.start);
    buf_free(&purge.url);
    *removed = purge.removed;
    memcpy(shared->purge_error, purge.use.call.error, sizeof shared->purge_error);
    return done ? REASON_OK : REASON_SHARED_ERROR;
}

/* Looks up a name that no request has, which takes all that a real look-up does. */
static bool probe(struct shared *shared, struct use *use)
{
    struct name name;
    name_of_key(&name, &(struct key){0}, NULL);
    struct buf value = {0};
    bool answered = use_begin_direct(shared, use) &&
                    shared->backend->get(use->session, &use->call, &name, URL_PART_USUAL, &value);
    use_end_direct(shared, use);
    buf_free(&value);
    return answered;
}

/* Says what the machine's processes have met with, which a look-up may not show. */
static bool describe_service(struct shared_status *status, enum service service,
                             const struct service_state *state)
{
    int64_t remaining_us = state->suspended_until_us - clock_mono_us();
    if (remaining_us > 0) {
        status->health = REASON_LAYER_SUSPENDED;
        snprintf(status->detail, sizeof status->detail, "%s is suspended for %d s more: %.190s",
                 service_name(service), (int)(remaining_us / 1000000 + 1), state->error);
    } else if (state->failures && service != SERVICE_ANY) {
        status->health = REASON_SHARED_ERROR;
        snprintf(status->detail, sizeof status->detail, "%s last failed: %.190s",
                 service_name(service), state->error);
    }
    return status->health != REASON_OK;
}

void shared_read_status(struct shared *shared, struct shared_status *status)
{
    *status = (struct shared_status){0};
    if (!shared)
        return;
    if (!layer_prepare(shared)) {
        status->health = REASON_NO_MEMORY;
        return;
    }
    snprintf(status->location, sizeof status->location, "%s", buf_str(&shared->location));
    if (shared->purge_error[0]) {
        status->health = REASON_SHARED_ERROR;
        snprintf(status->detail, sizeof status->detail, "%s", shared->purge_error);
        return;
    }

    struct health_record record;
    health_read(&shared->health, &record);
    struct use use;
    if (!probe(shared, &use)) {
        struct service_state *state = &record.services[SERVICE_ANY];
        memcpy(state->error, use.call.error, sizeof state->error);
        if (!describe_service(status, SERVICE_ANY, state)) {
            status->health = REASON_SHARED_ERROR;
            snprintf(status->detail, sizeof status->detail, "%s", use.call.error);
        }
        return;
    }
    for (enum service service = 0; service < SERVICES; service++)
        if (describe_service(status, service, &record.services[service]))
            return;
}
