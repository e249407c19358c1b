/* The first state of each hop: whether the cache has anything to do with it. */
#include "shim/transfer/states.h"

static void begin_hop(struct transfer *t)
{
    t->course = (struct course){.started_us = t->course.started_us};
    t->attempt = (struct attempt){0};
    t->hop.detail = NULL;
    buf_reset(&t->location);
}

static void show_address(struct transfer *t)
{
    struct view *view = &t->easy->view;
    /* After a redirect the view has its own spelling already, unless HSTS changed the scheme. */
    if (!t->hop.detour.redirects ||
        !span_starts(buf_span(&view->url), span_take(buf_span(&t->hop.url), strlen("https"))))
        buf_set(&view->url, buf_span(&t->hop.url));
    view->facts.has_url = view->url.len > 0;
    view->facts.as_get = t->hop.detour.as_get;
    view->facts.content_length = view->facts.upload_size = -1;
}

static void show_new_request(struct transfer *t)
{
    struct view_facts *facts = &t->easy->view.facts;
    forget_connection(t);
    facts->https = t->hop.is_http && t->hop.request.url.https;
    facts->downloaded = 0;
}

/* What getinfo says of the connection stays that of the hop before, as it does in libcurl. */
static enum step refuse_protocol(struct transfer *t)
{
    struct span rest = buf_span(&t->hop.url);
    struct span scheme = span_cut(&rest, ':');
    const char *cause = t->easy->lib->version < 0x080600 ? "not supported or disabled in libcurl"
                        : t->hop.detour.redirects        ? "disabled (in redirect)"
                                                         : "disabled";
    transfer_fail(t, CURLE_UNSUPPORTED_PROTOCOL, "Protocol \"%.*s\" %s", (int)scheme.len,
                  scheme.ptr, cause);
    return end_in_error(t);
}

static enum reason refusal_of_request(struct transfer *t)
{
    struct hop *hop = &t->hop;
    if (!is_offline() && hop->route.refusal && !hop->route.cached_if_artifact)
        return hop->route.refusal;
    if (!runtime.config->storage.max_size)
        return REASON_CACHE_OFF;
    if (t->easy->membership.multi && multi_takes_pushes(t->easy->membership.multi)) {
        hop->detail = "CURLMOPT_PUSHFUNCTION";
        return REASON_OPTION;
    }
    enum reason reason = hop_describe(hop, t->easy);
    if (reason)
        return reason;
    struct inquiry inquiry = inquiry_of(t);
    reason = request_refusal(&inquiry);
    if (reason)
        return reason;
    return hop_fingerprint(hop) ? REASON_OK : REASON_NO_MEMORY;
}

/* Offline, nothing that the store cannot answer may reach libcurl, unless it is a local file. */
static enum step refuse_offline(struct transfer *t)
{
    struct hop *hop = &t->hop;
    enum reason refusal = t->course.refusal;
    if (span_starts(buf_span(&hop->url), SPAN("file:")))
        return go_to(t, STATE_ADMIT);
    if (hop->is_http && !option_is_set(options_of(t), OPT_CONNECT_ONLY)) {
        if (!hop->detail && refusal != REASON_OFFLINE_WRITE)
            hop->detail = reason_meaning(refusal);
        bool is_write = !method_is_safe(hop->request.method) && runtime.config->mode != MODE_REPLAY;
        return answer_504(t, is_write ? REASON_OFFLINE_WRITE : REASON_OFFLINE_MISS);
    }
    if (!hop->url.len)
        transfer_fail(t, CURLE_URL_MALFORMAT, "%s",
                      t->easy->lib->easy_strerror(CURLE_URL_MALFORMAT));
    transfer_fail(t, CURLE_COULDNT_CONNECT, "Failed to connect: withcache is offline");
    t->easy->view.facts.active = true;
    report(t, OUTCOME_ERROR, REASON_OFFLINE_MISS);
    return go_to(t, STATE_FINISH);
}

enum step state_route(struct transfer *t)
{
    struct hop *hop = &t->hop;
    struct course *course = &t->course;
    begin_hop(t);
    course->refusal = hop_read_address(hop, t->easy);
    hop_outline(hop, options_of(t));
    take_over_counts(t);
    show_address(t);
    if (hop->is_http) {
        if (!hop->repeats)
            route_request(&hop->url_route, runtime.config, &hop->request.url);
        hop->route = hop->url_route;
        t->easy->had_host_field |= hop_names_field(hop, options_of(t), SPAN("Host"));
        if (!hop->detour.redirects && !hop->repeats)
            t->first_url = hop->request.url;
        if (!course->refusal)
            course->refusal = refusal_of_request(t);
    } else {
        hop->route = (struct route){0};
    }
    course->libcurl_follows = redirects_are_libcurls(t);
    course->cacheable = course->refusal == REASON_OK;

    if (hop->forbidden && (hop->detour.redirects || is_offline()))
        return refuse_protocol(t);
    show_new_request(t);
    if (course->cacheable)
        return go_to(t, STATE_LOOK_UP);
    return is_offline() ? refuse_offline(t) : go_to(t, STATE_ADMIT);
}
