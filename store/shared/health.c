#include "store/shared/health.h"

#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

/* The file: a record for each of a few servers, then the missed invalidations by URL. */
enum {
    SERVER_PLACES = 16,
    MISSED_OFFSET = 16384
};

_Static_assert(SERVER_PLACES * sizeof(struct health_record) <= MISSED_OFFSET, "no overlap");

static int health_file(struct health *health)
{
    return turn_file_get(&health->file, health->config, "shared");
}

static uint64_t record_offset(const struct health *health)
{
    return health->server % SERVER_PLACES * sizeof health->record;
}

static uint64_t record_checksum(const struct health_record *record)
{
    return XXH3_64bits_withSeed(record, offsetof(struct health_record, checksum),
                                turns_boot_seed());
}

static void load(struct health *health)
{
    struct health_record *record = &health->record;
    int fd = health->unsaved ? -1 : health_file(health);
    if (fd >= 0 &&
        (!turn_file_read(fd, record, sizeof *record, record_offset(health)) ||
         record->checksum != record_checksum(record) || record->server != health->server))
        *record = (struct health_record){0};
}

static void save(struct health *health)
{
    struct health_record *record = &health->record;
    record->server = health->server;
    record->checksum = record_checksum(record);
    int fd = health_file(health);
    health->unsaved = fd < 0 || !file_write_at(fd, record, sizeof *record, record_offset(health));
}

void health_close(struct health *health)
{
    turns_lock();
    turn_file_close(&health->file);
    turns_unlock();
    free(health->missed);
}

static bool is_suspended(const struct service_state *state, int64_t now_us)
{
    return now_us < state->suspended_until_us;
}

static bool begin_trial(struct service_state *state, int64_t until_us)
{
    if (state->failures < FAILURES_TO_SUSPEND)
        return false;
    state->suspended_until_us = until_us;
    return true;
}

bool health_admits(struct health *health, enum service service, int64_t timeout_us, int64_t now_us)
{
    turns_lock();
    load(health);
    struct service_state *any = &health->record.services[SERVICE_ANY];
    struct service_state *own = &health->record.services[service];
    bool admits = !is_suspended(any, now_us) && !is_suspended(own, now_us);
    if (admits && begin_trial(any, now_us + timeout_us) + begin_trial(own, now_us + timeout_us))
        save(health);
    turns_unlock();
    return admits;
}

static enum reason count_success(struct service_state *state, bool *changed)
{
    bool was_suspended = state->failures >= FAILURES_TO_SUSPEND;
    *changed |= state->failures > 0;
    *state = (struct service_state){0};
    return was_suspended ? REASON_LAYER_RESUMED : REASON_OK;
}

static enum reason count_failure(struct service_state *state, const struct call *call,
                                 int64_t until_us)
{
    memcpy(state->error, call->error, sizeof state->error);
    if (++state->failures < FAILURES_TO_SUSPEND)
        return REASON_OK;
    state->suspended_until_us = until_us;
    return state->failures == FAILURES_TO_SUSPEND ? REASON_LAYER_SUSPENDED : REASON_OK;
}

enum reason health_note(struct health *health, enum service service, const struct call *call,
                        int64_t now_us)
{
    turns_lock();
    load(health);
    struct service_state *services = health->record.services;
    bool failed = call->error[0], changed = failed;
    enum service blamed = call->refused ? service : SERVICE_ANY;

    enum reason news = REASON_OK;
    if (!failed || blamed != SERVICE_ANY)
        news = count_success(&services[SERVICE_ANY], &changed);
    enum reason own_news = failed
                               ? count_failure(&services[blamed], call, now_us + health->pause_us)
                               : count_success(&services[service], &changed);
    if (changed)
        save(health);
    turns_unlock();
    return own_news ? own_news : news;
}

void health_read(struct health *health, struct health_record *record)
{
    struct buf path = {0};
    buf_addf(&path, "%s/turns/shared", health->config->path);
    turns_lock();
    if (access(buf_str(&path), F_OK) == 0)
        load(health);
    *record = health->record;
    turns_unlock();
    buf_free(&path);
}

static uint64_t url_hash(const struct name *name)
{
    return XXH3_64bits(name->url, URL_NAME_LENGTH);
}

static uint64_t missed_offset(uint64_t url)
{
    return MISSED_OFFSET + url % MISSED_PLACES * sizeof(struct missed_invalidation);
}

void health_note_missed(struct health *health, const struct name *name, int64_t at_ms)
{
    struct missed_invalidation missed = {url_hash(name), at_ms};
    turns_lock();
    int fd = health_file(health);
    if (fd < 0 || !file_write_at(fd, &missed, sizeof missed, missed_offset(missed.url))) {
        if (!health->missed)
            health->missed = calloc(MISSED_PLACES, sizeof missed);
        if (health->missed)
            health->missed[missed.url % MISSED_PLACES] = missed;
    }
    turns_unlock();
}

int64_t health_missed_at_ms(struct health *health, const struct name *name)
{
    uint64_t url = url_hash(name);
    struct missed_invalidation known[2] = {{0}};
    turns_lock();
    int fd = health_file(health);
    if (fd >= 0)
        turn_file_read(fd, &known[0], sizeof known[0], missed_offset(url));
    if (health->missed)
        known[1] = health->missed[url % MISSED_PLACES];
    turns_unlock();

    int64_t at_ms = 0;
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (known[i].url == url && known[i].at_ms > at_ms)
            at_ms = known[i].at_ms;
    return at_ms;
}
