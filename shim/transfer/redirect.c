/*
 * Follows redirects one request at a time, so that each is routed and stored by itself. The next
 * request is what libcurl's would be; where that is in doubt, libcurl follows them itself.
 */
#include "shim/transfer/states.h"

enum {
    DEFAULT_REDIRECT_LIMIT = 30,
    /* libcurl's bound on all the headers of a transfer, which is what ends an endless loop. */
    HEADER_TOTAL_LIMIT = 20 * 300 * 1024,
};

bool redirects_are_libcurls(const struct transfer *t)
{
    static const enum option unportable[] = {OPT_COOKIE,         OPT_PORT,
                                             OPT_REQUEST_TARGET, OPT_RESUME_FROM_LARGE,
                                             OPT_HSTS,           OPT_HSTSREADFUNCTION};
    const struct options *options = options_of(t);
    const struct hop *hop = &t->hop;
    if (!option_is_set(options, OPT_FOLLOWLOCATION) || hop->detour.redirects)
        return false;
    for (size_t i = 0; i < COUNT_OF(unportable); i++)
        if (option_is_set(options, unportable[i]))
            return true;
    /* Each request of ours reads the cookie files again, which undoes a deletion; and libcurl 8
     * does not hold a followed redirect's body to the size limit. A recording needs the hops even
     * so. */
    bool online = runtime.config->mode == MODE_ONLINE;
    if (cookie_files_matter(t->easy, online) || (online && t->easy->lib->version >= 0x080700 &&
                                                 option_is_set(options, OPT_MAXFILESIZE_LARGE)))
        return true;
    return !hop->is_http || !t->easy->lib->url || options->unknown_id || options->incomplete ||
           (option_long(options, OPT_FOLLOWLOCATION) != 1 &&
            option_is_set(options, OPT_CUSTOMREQUEST)) ||
           hop->request.body_kind == BODY_OPAQUE || hop->request.url.has_userinfo;
}

bool head_ends_connection(struct span head)
{
    struct span value = {0};
    fields_find(head, SPAN("Connection"), &value);
    return span_starts(head, SPAN("HTTP/1.0")) || span_contains_nocase(value, SPAN("close")) ||
           (span_starts(head, SPAN("HTTP/1.1")) &&
            !fields_find(head, SPAN("Content-Length"), NULL) &&
            !fields_find(head, SPAN("Transfer-Encoding"), NULL));
}

bool note_redirect(struct transfer *t, struct span head, int status)
{
    struct field field;
    buf_reset(&t->location);
    while (status / 100 == 3 && !t->location.len && fields_next(&head, &field))
        if (span_starts_nocase(field.raw, SPAN("Location:")))
            buf_add_span(&t->location,
                         span_trim(span_skip(span_cut_line(&field.raw), strlen("Location:"))));
    return t->location.len && option_is_set(options_of(t), OPT_FOLLOWLOCATION);
}

void note_transport_security(struct transfer *t, struct span head)
{
    struct span value;
    struct sites *sites =
        t->hop.is_http && t->hop.request.url.https ? easy_hsts_cache(t->easy) : NULL;
    /* libcurl takes no policy from a bare address. */
    char first = t->hop.request.url.host[0];
    if (sites && !ascii_digit(first) && first != '[' &&
        fields_find(head, SPAN("Strict-Transport-Security"), &value))
        sites_note_secure(sites, t->hop.request.url.host, value);
}

static bool withhold_login(struct easy *easy, const struct hop *hop)
{
    unsigned long schemes = (unsigned long)option_long(&easy->options, OPT_HTTPAUTH);
    if (hop->detour.foreign)
        easy_override_pointer(easy, OPT_XOAUTH2_BEARER, NULL);
    if (hop->detour.foreign && (schemes & CURLAUTH_NEGOTIATE))
        easy_override_long(easy, OPT_HTTPAUTH, (long)(schemes & ~CURLAUTH_NEGOTIATE));
    if (hop_withholds_netrc(hop, &easy->options))
        easy_override_long(easy, OPT_NETRC, CURL_NETRC_IGNORED);
    return easy_override_pointer(easy, OPT_USERNAME, NULL) &&
           easy_override_pointer(easy, OPT_PASSWORD, NULL);
}

bool override_for_detour(struct transfer *t)
{
    struct easy *easy = t->easy;
    const struct hop *hop = &t->hop;
    if (easy->view.referer.len &&
        !easy_override_pointer(easy, OPT_REFERER, easy->view.referer.data))
        return false;
    if (!hop->rewritten)
        return true;
    if (option_is_set(&easy->options, OPT_CURLU))
        easy_override_pointer(easy, OPT_CURLU, NULL);
    return easy_override_pointer(easy, OPT_URL, buf_str(&hop->url)) &&
           (!hop->detour.as_get || easy_override_long(easy, OPT_HTTPGET, 1)) &&
           (!hop->detour.no_login || withhold_login(easy, hop));
}

/* libcurl puts the login into the URL that it resolves against, so it shows in what getinfo says.
 */
static bool show_location(struct transfer *t, struct buf *shown, bool followed)
{
    struct buf *scratch = &t->hop.scratch;
    buf_reset(scratch);
    if (address_resolve(scratch, t->easy, buf_str(&t->hop.url), buf_str(&t->location), followed,
                        !t->hop.detour.no_login))
        return false;
    buf_set(shown, buf_span(scratch));
    return true;
}

static void show_unfollowed(struct transfer *t)
{
    if (!show_location(t, &t->easy->view.redirect_url, false))
        buf_set(&t->easy->view.redirect_url, buf_span(&t->location));
}

static bool is_past_limit(struct transfer *t)
{
    const struct view_facts *facts = &t->easy->view.facts;
    long limit = option_long(options_of(t), OPT_MAXREDIRS);
    if (limit == REDIRECT_LIMIT_UNSET)
        limit = t->easy->lib->version >= 0x080300 ? DEFAULT_REDIRECT_LIMIT : -1;
    if (limit >= 0 && facts->redirects >= limit) {
        show_unfollowed(t);
        transfer_fail(t, CURLE_TOO_MANY_REDIRECTS, "Maximum (%ld) redirects followed", limit);
    } else if (facts->header_size > HEADER_TOTAL_LIMIT) {
        transfer_fail(t, CURLE_RECV_ERROR, "Too large response headers: %ld > %d",
                      facts->header_size, HEADER_TOTAL_LIMIT);
    }
    return t->run.result != CURLE_OK || has_timed_out(t, clock_mono_us());
}

static bool move_to_location(struct transfer *t)
{
    struct hop *hop = &t->hop;
    const struct libcurl *lib = t->easy->lib;
    if (option_is_set(options_of(t), OPT_AUTOREFERER)) {
        buf_reset(&t->easy->view.referer);
        address_add_bare(&t->easy->view.referer, hop, lib);
    }
    show_location(t, &t->easy->view.url, true);
    buf_reset(&hop->scratch);
    CURLUcode code = address_resolve(&hop->scratch, t->easy, buf_str(&hop->url),
                                     buf_str(&t->location), true, false);
    if (code != CURLUE_OK) {
        transfer_fail(
            t, code == CURLUE_UNSUPPORTED_SCHEME ? CURLE_UNSUPPORTED_PROTOCOL : CURLE_URL_MALFORMAT,
            "The redirect target URL could not be parsed: %s",
            lib->url_strerror ? lib->url_strerror(code) : "bad URL");
        return false;
    }
    buf_set(&hop->url, buf_span(&hop->scratch));
    hop->url.failed |= hop->scratch.failed;
    hop->rewritten = true;
    hop->is_plain = false;
    return true;
}

static void take_detour(struct transfer *t, long status)
{
    const struct options *options = options_of(t);
    struct detour *detour = &t->hop.detour;
    struct url next;
    bool is_http = url_parse(&next, buf_span(&t->hop.url));
    bool same_host = is_http && strcmp(next.host, t->first_url.host) == 0 &&
                     next.trailing_dot == t->first_url.trailing_dot;
    detour->redirects++;
    detour->other_host = !same_host;
    detour->foreign = !(same_host && url_same_origin(&next, &t->first_url)) &&
                      !option_is_set(options, OPT_UNRESTRICTED_AUTH);
    detour->left_port |= detour->foreign && (!is_http || next.https != t->first_url.https ||
                                             next.port != t->first_url.port);
    detour->no_login = detour->foreign || detour->left_port;
    /* libcurl sends no login to a foreign origin, not even one that Location spells out. */
    if (detour->foreign && is_http && next.has_userinfo) {
        buf_reset(&t->hop.scratch);
        address_add_bare(&t->hop.scratch, &t->hop, t->easy->lib);
        buf_set(&t->hop.url, buf_span(&t->hop.scratch));
    }
    /* The CURL_REDIR_POST_* bits are in the order of their statuses. */
    if (options->method == METHOD_POST && status >= 301 && status <= 303 &&
        !(option_long(options, OPT_POSTREDIR) & 1L << (status - 301)))
        detour->as_get = true;
}

enum step state_follow(struct transfer *t)
{
    struct view *view = &t->easy->view;
    if (!t->course.redirects || t->is_refresh) {
        if (view->facts.active && t->location.len && t->hop.is_http)
            show_unfollowed(t);
        return go_to(t, STATE_FINISH);
    }
    view->facts.active = true;
    view_next_request(view);
    release_hop(t);
    if (is_past_limit(t))
        return go_to(t, STATE_FINISH);
    view->facts.redirects++;
    if (!move_to_location(t))
        return go_to(t, STATE_FINISH);

    take_detour(t, t->attempt.fate == FATE_DELIVER ? t->attempt.status : t->entry.status);
    view->facts.redirected_us = t->course.started_us = clock_mono_us();
    t->run.state = STATE_ROUTE;
    /* A loop of stored redirects must not keep a multi handle from its other work. */
    return t->hop.detour.redirects > DEFAULT_REDIRECT_LIMIT ? STEP_WAIT : STEP_ON;
}
