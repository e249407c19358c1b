/* The method, body and header fields that libcurl would send for a handle's options. */
#include "policy/http/date.h"
#include "shim/handle/easy.h"
#include "util/wire.h"

void hop_free(struct hop *hop)
{
    struct buf *buffers[] = {&hop->url,         &hop->method,    &hop->fields,  &hop->login,
                             &hop->certificate, &hop->responder, &hop->channel, &hop->scratch,
                             &hop->jar_field,   &hop->printed};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buf_free(buffers[i]);
}

const char *request_method(const struct options *options, bool as_get)
{
    static const char *const verbs[] = {[METHOD_GET] = "GET",
                                        [METHOD_HEAD] = "HEAD",
                                        [METHOD_POST] = "POST",
                                        [METHOD_FORM] = "POST",
                                        [METHOD_PUT] = "PUT"};
    if (option_is_set(options, OPT_CUSTOMREQUEST))
        return option_pointer(options, OPT_CUSTOMREQUEST);
    return options->no_body ? "HEAD" : verbs[as_get ? METHOD_GET : options->method];
}

void hop_outline(struct hop *hop, const struct options *options)
{
    struct request *request = &hop->request;
    buf_set(&hop->method, span_of(request_method(options, hop->detour.as_get)));
    request->method = buf_span(&hop->method);
    request->fields = request->body = (struct span){0};

    bool is_plain_post = options->method == METHOD_POST && !options->no_body;
    if (hop->detour.as_get ||
        (!options->upload && (options->method == METHOD_GET || options->method == METHOD_HEAD)))
        request->body_kind = BODY_NONE;
    else if (!options->upload && is_plain_post && options_post_body(options, &request->body))
        request->body_kind = BODY_KNOWN;
    else
        request->body_kind = BODY_OPAQUE;
}

static bool line_names(struct span line, struct span name)
{
    return line.len > name.len && (line.ptr[name.len] == ':' || line.ptr[name.len] == ';') &&
           span_starts_nocase(line, name);
}

bool hop_withholds(const struct hop *hop, struct span line)
{
    return (hop->detour.other_host && line_names(line, SPAN("Host"))) ||
           (hop->detour.foreign &&
            (line_names(line, SPAN("Authorization")) || line_names(line, SPAN("Cookie"))));
}

bool hop_names_field(const struct hop *hop, const struct options *options, struct span name)
{
    for (const struct curl_slist *item = option_pointer(options, OPT_HTTPHEADER); item;
         item = item->next)
        if (line_names(span_of(item->data), name) && !hop_withholds(hop, span_of(item->data)))
            return true;
    return false;
}

static void add_field(struct buf *fields, struct span name, struct span value)
{
    buf_add_span(fields, name);
    buf_add_span(fields, SPAN(": "));
    buf_add_span(fields, value);
    buf_add_span(fields, SPAN("\r\n"));
}

/* "Name: value" sends the field, "Name;" sends it empty, "Name:" removes it. */
static void add_program_field(struct hop *hop, struct span line)
{
    bool has_colon = memchr(line.ptr, ':', line.len) != NULL;
    struct span value = line;
    struct span name = span_cut(&value, has_colon ? ':' : ';');
    value = span_trim(value);
    if (!name.len || name.len == line.len)
        return;
    if (has_colon == (value.len > 0))
        add_field(&hop->fields, name, value);
    else if (span_equal_nocase(name, SPAN("Authorization")))
        buf_add_str(&hop->login, "no Authorization");
    else if (span_equal_nocase(name, SPAN("Host")))
        buf_add_str(&hop->channel, "no Host");
}

static bool add_program_fields(struct hop *hop, const struct options *options)
{
    for (const struct curl_slist *item = option_pointer(options, OPT_HTTPHEADER); item;
         item = item->next) {
        struct span line = span_of(item->data);
        if (!line.len || hop_withholds(hop, line))
            continue;
        /* A line break could end the head early, or hide a field from us. */
        if (strpbrk(item->data, "\r\n"))
            return false;
        add_program_field(hop, line);
    }
    return true;
}

static void add_default(struct hop *hop, const struct options *options, struct span name,
                        struct span value)
{
    if (value.len && !hop_names_field(hop, options, name))
        add_field(&hop->fields, name, value);
}

/* An empty CURLOPT_ACCEPT_ENCODING stands for all that this libcurl can decode. */
static void add_accept_encoding(struct hop *hop, const struct easy *easy)
{
    struct span wanted = option_text(&easy->options, OPT_ACCEPT_ENCODING);
    int features = easy->lib->features;
    if (!wanted.len) {
        buf_set(&hop->scratch,
                features & CURL_VERSION_LIBZ ? SPAN("deflate, gzip") : SPAN("identity"));
        buf_add_str(&hop->scratch, features & CURL_VERSION_BROTLI ? ", br" : "");
        buf_add_str(&hop->scratch, features & CURL_VERSION_ZSTD ? ", zstd" : "");
        wanted = buf_span(&hop->scratch);
    }
    add_default(hop, &easy->options, SPAN("Accept-Encoding"), wanted);
}

static void add_range(struct hop *hop, const struct options *options)
{
    buf_set(&hop->scratch, SPAN("bytes="));
    if (option_is_set(options, OPT_RESUME_FROM_LARGE)) {
        buf_add_u64(&hop->scratch, (uint64_t)option_offset(options, OPT_RESUME_FROM_LARGE));
        buf_add_char(&hop->scratch, '-');
    } else {
        buf_add_span(&hop->scratch, option_text(options, OPT_RANGE));
    }
    add_default(hop, options, SPAN("Range"), buf_span(&hop->scratch));
}

static void add_time_condition(struct hop *hop, const struct options *options)
{
    long condition = option_long(options, OPT_TIMECONDITION);
    buf_reset(&hop->scratch);
    http_date_add(&hop->scratch, option_offset(options, OPT_TIMEVALUE_LARGE));
    add_default(hop, options,
                condition == CURL_TIMECOND_IFMODSINCE     ? SPAN("If-Modified-Since")
                : condition == CURL_TIMECOND_IFUNMODSINCE ? SPAN("If-Unmodified-Since")
                                                          : SPAN("Last-Modified"),
                buf_span(&hop->scratch));
}

static bool asks_for_range(const struct options *options)
{
    return option_is_set(options, OPT_RANGE) || option_is_set(options, OPT_RESUME_FROM_LARGE);
}

static void add_derived_fields(struct hop *hop, struct easy *easy)
{
    const struct options *options = &easy->options;
    const struct buf *referer = &easy->view.referer;
    add_default(hop, options, SPAN("User-Agent"), option_text(options, OPT_USERAGENT));
    add_default(hop, options, SPAN("Accept"), SPAN("*/*"));
    add_default(hop, options, SPAN("Referer"),
                referer->len ? buf_span(referer) : option_text(options, OPT_REFERER));
    add_default(hop, options, SPAN("Cookie"), option_text(options, OPT_COOKIE));
    if (option_is_set(options, OPT_ACCEPT_ENCODING))
        add_accept_encoding(hop, easy);
    if (asks_for_range(options))
        add_range(hop, options);
    if (option_is_set(options, OPT_TIMECONDITION))
        add_time_condition(hop, options);
    if (hop->request.body_kind == BODY_KNOWN)
        add_default(hop, options, SPAN("Content-Type"), SPAN("application/x-www-form-urlencoded"));
}

static bool has_line_break(const struct options *options, enum option option)
{
    return option_is_set(options, option) && strpbrk(option_pointer(options, option), "\r\n");
}

/* OPTION_COUNT when there is none. */
static enum option unaccountable_option(const struct hop *hop, const struct options *options)
{
    EACH_OPTION (option, &options->changed)
        if (option_rows[option].class == CLASS_BYPASS)
            return option;
    static const enum option sent_verbatim[] = {OPT_USERAGENT, OPT_REFERER, OPT_COOKIE, OPT_RANGE,
                                                OPT_ACCEPT_ENCODING};
    for (size_t i = 0; i < COUNT_OF(sent_verbatim); i++)
        if (has_line_break(options, sent_verbatim[i]))
            return sent_verbatim[i];

    /* libcurl would wait for a body that HEAD does not have, or leave one unread. */
    if (options->no_body != span_equal(hop->request.method, SPAN("HEAD")))
        return OPT_CUSTOMREQUEST;
    if (option_offset(options, OPT_RESUME_FROM_LARGE) < 0)
        return OPT_RESUME_FROM;
    if (asks_for_range(options) && hop->request.body_kind != BODY_NONE)
        return OPT_RANGE;
    if (option_is_set(options, OPT_DISALLOW_USERNAME_IN_URL) && hop->request.url.has_userinfo)
        return OPT_DISALLOW_USERNAME_IN_URL;
    return OPTION_COUNT;
}

enum reason hop_describe(struct hop *hop, struct easy *easy)
{
    const struct options *options = &easy->options;
    if (options->incomplete)
        return REASON_NO_MEMORY;
    if (options->unknown_id) {
        buf_reset(&hop->login);
        buf_addf(&hop->login, "unknown option %d", options->unknown_id);
        hop->detail = buf_str(&hop->login);
        return REASON_OPTION;
    }

    struct buf *parts[] = {&hop->fields,    &hop->login,   &hop->certificate,
                           &hop->responder, &hop->channel, &hop->jar_field};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        buf_reset(parts[i]);
    enum option culprit = unaccountable_option(hop, options);
    if (culprit == OPTION_COUNT && !add_program_fields(hop, options))
        culprit = OPT_HTTPHEADER;
    if (culprit != OPTION_COUNT)
        return hop_blame(hop, culprit);
    add_derived_fields(hop, easy);
    if (!hop->detour.redirects)
        cookies_load(easy, &hop->scratch);
    if (!cookies_add_field(&hop->jar_field, hop, easy))
        return hop_blame(hop, OPT_COOKIEFILE);
    buf_add_span(&hop->fields, buf_span(&hop->jar_field));
    enum reason reason = hop_identify(hop, easy);

    struct request *request = &hop->request;
    request->fields = buf_span(&hop->fields);
    request->login = buf_span(&hop->login);
    request->certificate = buf_span(&hop->certificate);
    request->responder = buf_span(&hop->responder);
    request->channel = buf_span(&hop->channel);
    request->decodes = option_is_set(options, OPT_ACCEPT_ENCODING) &&
                       option_long(options, OPT_HTTP_CONTENT_DECODING);
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (parts[i]->failed)
            return REASON_NO_MEMORY;
    return hop->scratch.failed || hop->method.failed ? REASON_NO_MEMORY : reason;
}

bool hop_fingerprint(struct hop *hop)
{
    const struct request *request = &hop->request;
    const struct span parts[] = {request->method,      request->fields,    request->login,
                                 request->certificate, request->responder, request->channel};
    buf_reset(&hop->scratch);
    buf_add_char(&hop->scratch, (char)request->decodes);
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        wire_put_span(&hop->scratch, parts[i]);
    bool is_whole = request->body_kind == BODY_NONE && !hop->scratch.failed;
    if (is_whole && span_equal(buf_span(&hop->scratch), buf_span(&hop->printed)))
        return true;

    buf_set(&hop->printed, is_whole ? buf_span(&hop->scratch) : SPAN(""));
    if (fingerprint_make(&hop->print, request, &hop->route.policy, &hop->scratch))
        return true;
    buf_reset(&hop->printed);
    return false;
}

bool hop_is_unchanged(struct hop *hop, struct easy *easy)
{
    struct buf *now = &hop->scratch;
    buf_reset(now);
    if (!cookies_add_field(now, hop, easy) || !span_equal(buf_span(now), buf_span(&hop->jar_field)))
        return false;
    buf_reset(now);
    return (hop->pins_len || !easy->share || !easy->share->leaks_pins) &&
           sites_pins_for(easy_dns_cache(easy), hop->direct ? &hop->request.url : NULL, now) &&
           span_equal(buf_span(now), hop_pins(hop));
}
