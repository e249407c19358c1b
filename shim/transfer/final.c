/* The policy's `final` condition, read from a stored body. */
#include "shim/transfer/states.h"

bool final_by_body(const struct final_policy *final, struct found *found)
{
    uint64_t size = found->entry.body_size;
    struct buf json = {0};
    struct span bytes;
    while (size <= FINAL_BODY_LIMIT && json.len < size && !json.failed &&
           found_read(found, json.len, &bytes))
        buf_add_span(&json, bytes);
    bool holds = json.len == size && final_holds(final, buf_span(&json));
    buf_free(&json);
    return holds;
}

/* The source is another kind of document, fetched with its own Accept: any variant will do. */
static bool is_source(const struct entry *entry, void *print)
{
    const struct digest *channel = &((const struct fingerprint *)print)->channel;
    return entry->status == 200 && digest_equal(&entry->channel, channel);
}

static bool find_source(struct transfer *t, struct request *request, struct found *found)
{
    struct route route;
    struct fingerprint print;
    enum reason trouble;
    route_request(&route, runtime.config, &request->url);
    for (int tries = 0; tries < 2; tries++, request->decodes = !request->decodes)
        if (fingerprint_make(&print, request, &route.policy, &t->hop.scratch) &&
            store_find(runtime.store, &print.key, is_source, &print, found, &trouble))
            return true;
    return false;
}

bool final_by_source(struct transfer *t)
{
    const struct hop *hop = &t->hop;
    const struct final_policy *final = hop->route.policy.final;
    if (!final || !final->from)
        return false;

    struct buf address = {0};
    struct found found = {0};
    struct request request = hop->request;
    request.method = SPAN("GET");
    request.body_kind = BODY_NONE;
    request.body = (struct span){0};
    final_add_source_url(&address, &hop->request.url, &hop->route);
    bool holds = !address.failed && url_parse(&request.url, buf_span(&address));
    request.url.has_userinfo = hop->request.url.has_userinfo;
    request.url.userinfo = hop->request.url.userinfo;
    holds = holds && find_source(t, &request, &found) && final_by_body(final, &found);
    found_free(&found);
    buf_free(&address);
    return holds;
}
