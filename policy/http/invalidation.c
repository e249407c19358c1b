/* What a write makes untrue (RFC 9111 section 4.4). */
#include "policy/caching.h"

#include "policy/http/fields.h"

/* The URL has its own route, and so its own rules for keys. Another origin's is left alone. */
static bool digest_reference(struct digest *digest, struct span reference,
                             const struct inquiry *inquiry, const struct config *config)
{
    const struct url *base = &inquiry->request->url;
    struct buf text = {0};
    struct url url;
    bool found = url_resolve(&text, base, reference) && !text.failed &&
                 url_parse(&url, buf_span(&text)) && url_same_origin(&url, base);
    if (found) {
        struct route route;
        route_request(&route, config, &url);
        found = key_url_digest(digest, &url, &route.policy, inquiry->scratch);
    }
    buf_free(&text);
    return found;
}

size_t response_invalidates(struct digest urls[INVALIDATED_MOST], struct span head,
                            const struct inquiry *inquiry, const struct config *config)
{
    static const struct span naming[INVALIDATED_MOST - 1] = {NAME("Location"),
                                                             NAME("Content-Location")};
    int status = head_status(head);
    if (status < 200 || status >= 400 || method_is_safe(inquiry->request->method))
        return 0;
    size_t count = 0;
    if (key_url_digest(&urls[count], &inquiry->request->url, &inquiry->route->policy,
                       inquiry->scratch))
        count++;
    for (size_t i = 0; i < COUNT_OF(naming); i++) {
        struct span reference;
        if (fields_find(head, naming[i], &reference) &&
            digest_reference(&urls[count], reference, inquiry, config))
            count++;
    }
    return count;
}
