/* Which requests may meet the store at all (RFC 9111 sections 3, 4 and 5.2.1). */
#include "policy/caching.h"

#include "policy/http/fields.h"
#include "policy/http/graphql.h"
#include "policy/http/wishes.h"

bool method_is_safe(struct span method)
{
    return span_equal(method, SPAN("GET")) || span_equal(method, SPAN("HEAD")) ||
           span_equal(method, SPAN("OPTIONS")) || span_equal(method, SPAN("TRACE"));
}

static bool is_listed(struct span method, const struct policy *policy)
{
    for (size_t i = 0; i < policy->cacheable_methods.count; i++)
        if (span_equal(method, span_of(policy->cacheable_methods.names[i])))
            return true;
    return false;
}

/* POST, and those listed of the other methods that put a question in their body. */
static bool is_keyed_by_body(struct span method, const struct policy *policy)
{
    static const struct span questions[] = {NAME("QUERY"), NAME("SEARCH"), NAME("PROPFIND"),
                                            NAME("REPORT")};
    return policy->body_key &&
           (span_equal(method, SPAN("POST")) ||
            (is_listed(method, policy) && name_is_among(method, questions, COUNT_OF(questions))));
}

/* Why the request may be a write, which the origin must see. */
static enum reason write_refusal(const struct inquiry *inquiry, const struct wishes *wishes)
{
    const struct request *request = inquiry->request;
    if (wishes->overrides_with_write)
        return REASON_METHOD;
    if (method_is_safe(request->method))
        return REASON_OK;
    if (!is_keyed_by_body(request->method, &inquiry->route->policy))
        return REASON_METHOD;
    if (request->body_kind == BODY_OPAQUE)
        return REASON_REQUEST_BODY;
    return graphql_may_write(request, inquiry->scratch) ? REASON_GRAPHQL_MUTATION : REASON_OK;
}

enum reason request_refusal(const struct inquiry *inquiry)
{
    const struct request *request = inquiry->request;
    const struct policy *policy = &inquiry->route->policy;
    enum reason unreadable = request->body_kind == BODY_OPAQUE ? REASON_REQUEST_BODY : REASON_OK;
    if (policy->mode == MODE_RECORD || policy->mode == MODE_REPLAY)
        return unreadable;

    struct wishes wishes;
    wishes_read(&wishes, inquiry);
    enum reason write = write_refusal(inquiry, &wishes);
    if (policy->mode == MODE_OFFLINE)
        return write ? REASON_OFFLINE_WRITE : unreadable;
    if (write)
        return write;
    if (method_is_safe(request->method) && !is_listed(request->method, policy))
        return REASON_METHOD;
    if (unreadable || (request->body_kind != BODY_NONE && !policy->body_key))
        return REASON_REQUEST_BODY;
    return directives_have(&wishes.directives, CC_NO_STORE) ? REASON_REQUEST_NO_STORE : REASON_OK;
}

bool request_forbids_origin(const struct inquiry *inquiry)
{
    struct wishes wishes;
    wishes_read(&wishes, inquiry);
    return directives_have(&wishes.directives, CC_ONLY_IF_CACHED);
}
