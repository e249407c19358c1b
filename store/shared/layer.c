#include "store/shared/layer.h"

#include "util/clock.h"
#include "util/descriptors.h"

#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

enum {
    PAUSE_LEAST_US = 15000000,
    /* A dead server then takes a twentieth of one process's time at most. */
    PAUSE_IN_TIMEOUTS = 20
};

struct shared *shared_open(const struct storage_config *config, char *const *envp, void *libcurl,
                           notice_fn *notice)
{
    struct shared *shared = config->shared.url ? calloc(1, sizeof *shared) : NULL;
    if (!shared)
        return NULL;
    bool is_s3 = span_starts_nocase(span_of(config->shared.url), SPAN("s3://"));
    shared->config = config;
    shared->backend = is_s3 ? &s3_backend : &redis_backend;
    shared->setup = (struct backend_setup){&config->shared, envp, libcurl};
    shared->notice = notice;
    return shared;
}

static void drop_inherited_sessions(struct shared *shared)
{
    if (shared->fork_count == turns_fork_count())
        return;
    shared->fork_count = turns_fork_count();
    while (shared->idle_count)
        shared->backend->close(shared->idle[--shared->idle_count], true);
}

static void *take_idle_session(struct shared *shared)
{
    turns_lock();
    drop_inherited_sessions(shared);
    void *session = shared->idle_count ? shared->idle[--shared->idle_count] : NULL;
    turns_unlock();
    return session;
}

void shared_close(struct shared *shared)
{
    if (!shared)
        return;
    for (void *session; (session = take_idle_session(shared));)
        shared->backend->close(session, false);
    health_close(&shared->health);
    if (shared->seal)
        seal_free(shared->seal);
    buf_free(&shared->location);
    free(shared);
}

/*
 * A wrong password must not suspend the layer for those who have the right one. One byte of a hash
 * tells most logins apart, and is of no use for guessing one.
 */
static uint64_t server_identity(const struct shared *shared)
{
    const char *url = shared->config->shared.url;
    uint64_t login = XXH3_64bits(url, strlen(url));
    for (char *const *variable = shared->setup.envp;
         shared->backend == &s3_backend && variable && *variable; variable++)
        if (span_starts(span_of(*variable), SPAN("AWS_")))
            login += XXH3_64bits(*variable, strlen(*variable));
    return XXH3_64bits_withSeed(shared->location.data, shared->location.len, login & 0xff);
}

static bool prepare(struct shared *shared)
{
    const struct storage_config *config = shared->config;
    buf_reset(&shared->location);
    shared->backend->describe(&shared->location, &shared->setup);
    if (shared->location.failed ||
        (config->secret.len && !(shared->seal = seal_new(config->secret))))
        return false;
    int64_t pause_us = config->shared.timeout_ms * 1000 * PAUSE_IN_TIMEOUTS;
    shared->health.config = config;
    shared->health.server = server_identity(shared);
    shared->health.pause_us = pause_us > PAUSE_LEAST_US ? pause_us : PAUSE_LEAST_US;
    return true;
}

bool layer_prepare(struct shared *shared)
{
    turns_lock();
    bool prepared = shared->prepared = shared->prepared || prepare(shared);
    turns_unlock();
    return prepared;
}

void layer_tell(const struct shared *shared, enum reason reason, const char *detail)
{
    struct buf line = {0};
    buf_addf(&line, "%s: %s", buf_str(&shared->location), detail);
    if (shared->notice)
        shared->notice(LAYER_SHARED, reason, buf_str(&line));
    buf_free(&line);
}

const char *service_name(enum service service)
{
    static const char *const names[SERVICES] = {"all use", "writing", "the fleet's rate limit"};
    return names[service];
}

bool use_begin_direct(struct shared *shared, struct use *use)
{
    *use = (struct use){0};
    call_start(&use->call, shared->config->shared.timeout_ms * 1000);
    use->session = take_idle_session(shared);
    if (!use->session)
        use->session = shared->backend->open(&shared->setup, &use->call);
    return use->session;
}

void use_end_direct(struct shared *shared, struct use *use)
{
    bool may_keep = use->session && !descriptors_are_scarce();
    turns_lock();
    if (may_keep && shared->idle_count < IDLE_SESSIONS_MOST) {
        shared->idle[shared->idle_count++] = use->session;
        use->session = NULL;
    }
    turns_unlock();
    if (use->session)
        shared->backend->close(use->session, false);
}

bool use_begin(struct shared *shared, struct use *use, enum service service)
{
    if (!health_admits(&shared->health, service, shared->config->shared.timeout_ms * 1000,
                       clock_mono_us()))
        return false;
    bool begun = use_begin_direct(shared, use);
    use->service = service;
    if (!begun)
        use_end(shared, use);
    return begun;
}

void use_end(struct shared *shared, struct use *use)
{
    use_end_direct(shared, use);
    const struct call *call = &use->call;
    int64_t now_us = clock_mono_us();
    enum service blamed = call->refused ? use->service : SERVICE_ANY;
    shared->unreachable_at_us = call->error[0] && blamed == SERVICE_ANY ? now_us : 0;

    enum reason news = health_note(&shared->health, use->service, call, now_us);
    if (call->error[0])
        layer_tell(shared, REASON_SHARED_ERROR, call->error);
    if (news == REASON_LAYER_RESUMED)
        layer_tell(shared, news, "answers again");
    if (news == REASON_LAYER_SUSPENDED) {
        char detail[CALL_ERROR_SIZE + 64];
        snprintf(detail, sizeof detail, "%s is suspended for %lld s: %s", service_name(blamed),
                 (long long)(shared->health.pause_us / 1000000), call->error);
        layer_tell(shared, news, detail);
    }
}

bool layer_lately_unreachable(struct shared *shared, int64_t within_us)
{
    int64_t at_us = shared->unreachable_at_us;
    return at_us && clock_mono_us() - at_us < within_us;
}
