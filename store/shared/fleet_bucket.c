#include "store/shared/fleet_bucket.h"

#include "store/shared/bundle.h"
#include "store/shared/layer.h"

enum {
    /* A request that has just waited for the server in vain does not wait again for its token. */
    FALL_BACK_FOR_US = 2000000
};

bool fleet_bucket_exists(const struct shared *shared)
{
    return shared && shared->backend->claim && !shared->config->shared.read_only;
}

static bool begin(struct shared *shared, struct use *use, struct name *name, const char *host)
{
    if (!fleet_bucket_exists(shared) || !layer_prepare(shared) ||
        layer_lately_unreachable(shared, FALL_BACK_FOR_US))
        return false;
    struct key key = {0};
    digest_of(&key.url, span_of(host));
    name_of_key(name, &key, shared->seal);
    return use_begin(shared, use, SERVICE_BUCKETS);
}

bool fleet_bucket_claim(struct shared *shared, const char *host, const struct pace *pace,
                        const struct claim *claim, int64_t *wait_us)
{
    struct use use;
    struct name name;
    if (!begin(shared, &use, &name, host))
        return false;
    bool answered = shared->backend->claim(use.session, &use.call, name.url, pace, claim, wait_us);
    use_end(shared, &use);
    return answered;
}

void fleet_bucket_hold(struct shared *shared, const char *host, int64_t duration_us)
{
    struct use use;
    struct name name;
    if (!begin(shared, &use, &name, host))
        return;
    shared->backend->hold(use.session, &use.call, name.url, duration_us);
    use_end(shared, &use);
}
