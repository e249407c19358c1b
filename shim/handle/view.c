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
        view->split_count = 0;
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

/* Returns the stored line, which is NUL-terminated; NULL without memory. */
static const char *add_header(struct view *view, struct span line, unsigned origin)
{
    struct buf *text = &view->header_text;
    struct view_header header = {text->len, 0, origin, view->facts.request};
    buf_add_span(text, line);
    buf_add_char(text, '\0');
    if (text->failed)
        return NULL;
    buf_add(&view->headers, &header, sizeof header);
    return text->data + header.name;
}

static void split_header(struct view *view, struct view_header *header, const struct libcurl *lib)
{
    char *name = view->header_text.data + header->name;
    struct span rest = span_skip(span_of(name), header->origin == CURLH_PSEUDO);
    struct span before_colon = span_cut(&rest, ':');
    struct span value = span_trim(rest);
    /* These versions leave one byte of the line's end in an empty value. */
    if (!value.len && rest.len && lib->version < 0x080e00)
        value = span_take(
            span_skip(rest, rest.len - (span_ends_nocase(rest, SPAN("\r\n")) ? 2 : 1)), 1);
    name[before_colon.ptr + before_colon.len - name] = '\0';
    name[value.ptr + value.len - name] = '\0';
    header->value = header->name + (size_t)(value.ptr - name);
}

void view_split_headers(struct view *view, const struct libcurl *lib)
{
    struct view_header *headers = (void *)view->headers.data;
    for (; view->split_count < view->headers.len / sizeof *headers; view->split_count++)
        split_header(view, &headers[view->split_count], lib);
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
    if (facts->http_version >= CURL_HTTP_VERSION_2_0 && line.len >= strlen("HTTP/2 200")) {
        char pseudo[] = ":status:200";
        memcpy(pseudo + strlen(":status:"), line.ptr + strlen("HTTP/2 "), 3);
        add_header(view, span_of(pseudo), CURLH_PSEUDO);
    }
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

static bool value_of(struct span line, struct span name_and_colon, struct span *value)
{
    /* Where the colon stands rules most names out at once. */
    if (line.len < name_and_colon.len || line.ptr[name_and_colon.len - 1] != ':' ||
        !span_starts_nocase(line, name_and_colon))
        return false;
    *value = span_trim(span_skip(line, name_and_colon.len));
    return true;
}

/* `line` is NUL-terminated, which is enough for libcurl's date parser. */
static void note_field(struct view *view, const struct libcurl *lib, const struct options *options,
                       struct span line)
{
    struct view_facts *facts = &view->facts;
    int status = facts->head_status;
    bool has_body = status >= 200 && status != 204 && status != 304;
    bool wants_time = option_is_set(options, OPT_FILETIME);
    struct span value;
    uint64_t length = 0;

    if (value_of(line, SPAN("Content-Type:"), &value)) {
        if (value.len)
            buf_set(&view->content_type, value);
    } else if (has_body && value_of(line, SPAN("Content-Length:"), &value)) {
        if (span_to_u64(span_trim(span_cut(&value, ',')), &length) && length <= INT64_MAX)
            facts->announced_length = (curl_off_t)length;
    } else if (has_body && (wants_time || option_is_set(options, OPT_TIMECONDITION)) &&
               value_of(line, SPAN("Last-Modified:"), &value)) {
        facts->modified = lib->getdate(value.ptr, NULL);
        if (wants_time)
            facts->file_time = facts->modified;
    } else if (value_of(line, SPAN("Retry-After:"), &value)) {
        facts->retry_after = retry_after(lib, value);
    } else if (status == 401 && value_of(line, SPAN("WWW-Authenticate:"), &value)) {
        facts->auth_available |= auth_schemes(value);
    }
}

/* A folded line goes on the end of the last value, after one blank. */
static void unfold(struct view *view, const struct libcurl *lib, struct span line)
{
    struct span more = span_trim(line);
    struct buf *text = &view->header_text;
    if (!view->headers.len || !more.len || !buf_reserve(text, more.len + 2))
        return;
    view_split_headers(view, lib);
    size_t value = ((struct view_header *)(void *)view->headers.data)[view->split_count - 1].value;
    buf_set_len(text, value + strlen(text->data + value));
    buf_add(text, more.ptr - 1, more.len + 1);
    buf_add_char(text, '\0');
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
        unfold(view, lib, line);
        return;
    }

    if (origin == CURLH_TRAILER && facts->http_version == CURL_HTTP_VERSION_2_0 &&
        lib->version < 0x080100)
        origin = CURLH_HEADER;
    line.ptr = add_header(view, line, origin);
    facts->last_is_unlisted = line.ptr && lib->version < 0x080700;
    if (line.ptr && facts->in_head && origin != CURLH_CONNECT)
        note_field(view, lib, options, line);
}
