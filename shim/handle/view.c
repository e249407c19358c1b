#include "shim/handle/view.h"

#include "policy/http/fields.h"

void view_reset(struct view *view, int64_t now_us, bool keeps_headers)
{
    view->has_old_headers = keeps_headers && view_has_headers(view);
    view->facts = (struct view_facts){.file_time = -1,
                                      .content_length = -1,
                                      .started_us = now_us,
                                      .request = keeps_headers ? view->facts.request : 0};
    buf_reset(&view->content_type);
    buf_reset(&view->redirect_url);
    if (!keeps_headers) {
        buf_reset(&view->header_text);
        buf_reset(&view->headers);
    }
}

void view_free(struct view *view)
{
    buf_free(&view->url);
    buf_free(&view->referer);
    buf_free(&view->content_type);
    buf_free(&view->redirect_url);
    buf_free(&view->header_text);
    buf_free(&view->headers);
}

void view_next_request(struct view *view)
{
    view->facts.request++;
    view->facts.request_is_over = view->facts.in_head = false;
}

static long version_of(struct span line)
{
    if (span_starts(line, SPAN("HTTP/1.1")))
        return CURL_HTTP_VERSION_1_1;
    if (span_starts(line, SPAN("HTTP/2")))
        return CURL_HTTP_VERSION_2_0;
    return span_starts(line, SPAN("HTTP/3")) ? CURL_HTTP_VERSION_3 : CURL_HTTP_VERSION_1_0;
}

/* Returns the stored value, which is NUL-terminated; NULL without memory. */
static const char *add_header(struct view *view, struct span name, struct span value,
                              unsigned origin)
{
    struct buf *text = &view->header_text;
    struct view_header header = {text->len, text->len + name.len + 1, origin, view->facts.request};
    if (!buf_reserve(text, name.len + value.len + 2))
        return NULL;
    memcpy(text->data + header.name, name.ptr, name.len);
    text->data[header.value - 1] = '\0';
    memcpy(text->data + header.value, value.ptr, value.len);
    text->data[header.value + value.len] = '\0';
    buf_set_len(text, header.value + value.len + 1);
    buf_add(&view->headers, &header, sizeof header);
    return text->data + header.value;
}

static void note_status_line(struct view *view, struct span line, unsigned origin)
{
    struct view_facts *facts = &view->facts;
    if (facts->request_is_over)
        view_next_request(view);
    facts->in_head = true;
    if (origin == CURLH_CONNECT)
        return;
    facts->status = facts->head_status = head_status(line);
    facts->http_version = version_of(line);
    facts->announced_length = facts->status == 204 || facts->status == 304 ? 0 : -1;
    facts->modified = 0;
    if (facts->http_version >= CURL_HTTP_VERSION_2_0)
        add_header(view, SPAN(":status"), span_take(span_skip(line, strlen("HTTP/2 ")), 3),
                   CURLH_PSEUDO);
}

static unsigned long auth_schemes(struct span challenges)
{
    static const struct {
        const char *name;
        unsigned long bit;
    } schemes[] = {{"Basic", CURLAUTH_BASIC},
                   {"Digest", CURLAUTH_DIGEST},
                   {"Negotiate", CURLAUTH_NEGOTIATE},
                   {"NTLM", CURLAUTH_NTLM},
                   {"Bearer", CURLAUTH_BEARER}};
    unsigned long bits = 0;
    while (challenges.len) {
        struct span challenge = span_trim(span_cut(&challenges, ','));
        struct span scheme = span_cut(&challenge, ' ');
        for (size_t i = 0; i < COUNT_OF(schemes); i++)
            if (span_equal_nocase(scheme, span_of(schemes[i].name)))
                bits |= schemes[i].bit;
    }
    return bits;
}

static curl_off_t retry_after(const struct libcurl *lib, struct span value)
{
    uint64_t seconds = 0;
    if (span_to_u64(value, &seconds))
        return seconds <= INT64_MAX ? (curl_off_t)seconds : 0;
    time_t date = lib->getdate(value.ptr, NULL);
    return date == -1 ? 0 : date - time(NULL);
}

/* `value` is NUL-terminated. */
static void note_field(struct view *view, const struct libcurl *lib, const struct options *options,
                       struct span name, struct span value)
{
    struct view_facts *facts = &view->facts;
    int status = facts->head_status;
    bool has_body = status >= 200 && status != 204 && status != 304;
    uint64_t length = 0;

    if (span_equal_nocase(name, SPAN("Content-Type"))) {
        if (value.len)
            buf_set(&view->content_type, value);
    } else if (span_equal_nocase(name, SPAN("Content-Length"))) {
        if (has_body && span_to_u64(span_trim(span_cut(&value, ',')), &length) &&
            length <= INT64_MAX)
            facts->announced_length = (curl_off_t)length;
    } else if (span_equal_nocase(name, SPAN("Last-Modified"))) {
        bool wanted = option_is_set(options, OPT_FILETIME);
        if (has_body && (wanted || option_is_set(options, OPT_TIMECONDITION)))
            facts->modified = lib->getdate(value.ptr, NULL);
        if (has_body && wanted)
            facts->file_time = facts->modified;
    } else if (span_equal_nocase(name, SPAN("Retry-After"))) {
        facts->retry_after = retry_after(lib, value);
    } else if (status == 401 && span_equal_nocase(name, SPAN("WWW-Authenticate"))) {
        facts->auth_available |= auth_schemes(value);
    }
}

/* A folded line goes on the end of the last value, after one blank. */
static void unfold(struct view *view, struct span line)
{
    struct span more = span_trim(line);
    if (!view->headers.len || !more.len || view->header_text.failed)
        return;
    buf_set_len(&view->header_text, view->header_text.len - 1);
    buf_add(&view->header_text, more.ptr - 1, more.len + 1);
    buf_add_char(&view->header_text, '\0');
}

void view_note_line(struct view *view, const struct libcurl *lib, const struct options *options,
                    struct span line, unsigned origin)
{
    struct view_facts *facts = &view->facts;
    if (!facts->in_head && origin != CURLH_TRAILER) {
        note_status_line(view, line, origin);
        return;
    }
    if (line_is_blank(line)) {
        facts->in_head = false;
        if (origin == CURLH_HEADER) {
            facts->request_is_over = true;
            bool fails_first = lib->version >= 0x080700 && facts->head_status >= 400 &&
                               option_is_set(options, OPT_FAILONERROR);
            facts->content_length = fails_first ? -1 : facts->announced_length;
        }
        return;
    }
    if (line.ptr[0] == ' ' || line.ptr[0] == '\t') {
        unfold(view, line);
        return;
    }

    if (origin == CURLH_TRAILER && facts->http_version == CURL_HTTP_VERSION_2_0 &&
        lib->version < 0x080100)
        origin = CURLH_HEADER;
    struct span name = span_cut(&line, ':');
    struct span value = span_trim(line);
    /* These versions leave one byte of the line's end in an empty value. */
    bool keeps_end = !value.len && line.len && lib->version < 0x080f00;
    value.ptr = add_header(
        view, name,
        keeps_end ? (line.len > 1 && line.ptr[line.len - 2] == '\r' ? SPAN("\r") : SPAN("\n"))
                  : value,
        origin);
    facts->last_is_unlisted = value.ptr && lib->version < 0x080700;
    if (value.ptr && facts->in_head && origin != CURLH_CONNECT)
        note_field(view, lib, options, name, value);
}
