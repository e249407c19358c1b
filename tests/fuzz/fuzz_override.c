/* The first byte picks a variable and the rest is its value: it loads, or gives one line of error.
 */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const char *data, size_t size)
{
    static const char *const starts[] = {
        "WITHCACHE_HOSTS=", "WITHCACHE_DEFAULTS=", "WITHCACHE_HOST__",
        "WITHCACHE_ROLE__", "WITHCACHE_MAX_SIZE=", "WITHCACHE_TTL=",
    };
    if (!size)
        return 0;
    struct buf variable = {0};
    struct buf error = {0};
    buf_add_str(&variable, starts[(uint8_t)data[0] % COUNT_OF(starts)]);
    buf_add(&variable, data + 1, size - 1);

    char *envp[] = {"HOME=/nonexistent", "WITHCACHE_CONFIG=/dev/null", variable.data, NULL};
    struct config *config = config_load(envp, "/dev/null", &error);
    if (config) {
        struct url url;
        struct route route;
        url_parse(&url, SPAN("https://example.org/a.html"));
        route_request(&route, config, &url);
        assert(route.policy.ttl_s >= DURATION_UNSET && route.policy.cacheable_statuses);
        config_free(config);
    } else {
        assert(error.len && !strchr(buf_str(&error), '\n'));
    }
    buf_free(&variable);
    buf_free(&error);
    return 0;
}
