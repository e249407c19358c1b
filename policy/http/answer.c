/* The heads that the cache delivers (RFC 9111 section 4), with Cache-Status (RFC 9211). */
#include "policy/caching.h"

#include "policy/http/conditions.h"
#include "policy/http/date.h"
#include "policy/http/fields.h"

#define CACHE_NAME "withcache"

/* Adds lines in the manner of the stored head. */
struct writer {
    struct buf *out;
    struct span line_end;
    bool binary; /* HTTP/2 and later: names in lower case, and no reason phrase */
};

static void start_field(const struct writer *writer, struct span name)
{
    struct buf *out = writer->out;
    size_t start = out->len;
    buf_add_span(out, name);
    for (size_t at = start; writer->binary && at < out->len; at++)
        out->data[at] = ascii_lower(out->data[at]);
    buf_add_span(out, SPAN(": "));
}

static void end_line(const struct writer *writer)
{
    buf_add_span(writer->out, writer->line_end);
}

static void add_number_field(const struct writer *writer, struct span name, uint64_t number)
{
    start_field(writer, name);
    buf_add_u64(writer->out, number);
    end_line(writer);
}

static void add_detail(struct buf *out, enum reason reason)
{
    buf_add_str(out, "; detail=");
    buf_add_str(out, reason_token(reason));
}

static void add_cache_status(const struct writer *writer, const struct verdict *verdict,
                             bool revalidated)
{
    struct buf *out = writer->out;
    start_field(writer, SPAN("Cache-Status"));
    if (revalidated)
        buf_add_str(out, CACHE_NAME "; fwd=stale; fwd-status=304");
    else if (verdict->reason == REASON_STALE_IF_ERROR)
        buf_add_str(out, CACHE_NAME "; fwd=stale");
    else
        buf_add_str(out, CACHE_NAME "; hit");

    int64_t ttl_s = verdict->remaining_s;
    buf_add_str(out, ttl_s < 0 ? "; ttl=-" : "; ttl=");
    buf_add_u64(out, (uint64_t)(ttl_s < 0 ? -ttl_s : ttl_s));
    if (!revalidated && verdict->reason != REASON_OK)
        add_detail(out, verdict->reason);
    end_line(writer);
}

/* ---- A 304, 206 or 416 made from a whole response ---- */

static bool is_age(struct span name, const void *unused)
{
    (void)unused;
    return trait_of(name) == TRAIT_AGE;
}

/* RFC 9110 sections 15.3.7, 15.4.5 and 15.5.17. */
static bool is_left_out(struct span name, const void *status)
{
    static const struct span of_the_whole[] = {NAME("Age"),           NAME("Content-Length"),
                                               NAME("Content-Range"), NAME("Content-Digest"),
                                               NAME("Content-MD5"),   NAME("Trailer")};
    static const struct span of_content[] = {NAME("Content-Type"), NAME("Content-Encoding"),
                                             NAME("Content-Language"), NAME("Content-Disposition")};
    return name_is_among(name, of_the_whole, COUNT_OF(of_the_whole)) ||
           (*(const int *)status != 206 && name_is_among(name, of_content, COUNT_OF(of_content)));
}

static void add_status_line(const struct writer *writer, struct span stored_line, int status)
{
    buf_add_span(writer->out, span_cut(&stored_line, ' '));
    buf_add_char(writer->out, ' ');
    buf_add_u64(writer->out, (uint64_t)status);
    buf_add_char(writer->out, ' ');
    if (!writer->binary)
        buf_add_str(writer->out, status == 304   ? "Not Modified"
                                 : status == 206 ? "Partial Content"
                                                 : "Range Not Satisfiable");
    end_line(writer);
}

static void add_range_fields(const struct writer *writer, const struct answer *answer,
                             uint64_t size)
{
    struct buf *out = writer->out;
    add_number_field(writer, SPAN("Content-Length"), answer->length);
    start_field(writer, SPAN("Content-Range"));
    buf_add_str(out, "bytes ");
    if (answer->length) {
        buf_add_u64(out, answer->offset);
        buf_add_char(out, '-');
        buf_add_u64(out, answer->offset + answer->length - 1);
    } else {
        buf_add_char(out, '*');
    }
    buf_add_char(out, '/');
    buf_add_u64(out, size);
    end_line(writer);
}

static void add_derived(const struct writer *writer, struct span lines, const struct answer *answer,
                        uint64_t size)
{
    add_status_line(writer, span_cut_line(&lines), answer->status);
    fields_add_except(writer->out, lines, is_left_out, &answer->status);
    if (answer->status != 304)
        add_range_fields(writer, answer, size);
}

/* ---- Answers ---- */

struct answer answer_make(struct buf *head, const struct entry *entry,
                          const struct inquiry *inquiry, const struct verdict *verdict,
                          bool revalidated)
{
    struct wishes wishes;
    struct answer answer;
    wishes_read(&wishes, inquiry);
    /* Should that fail, the answer is the whole response, which HTTP always allows. */
    conditions_evaluate(&answer, entry, inquiry, &wishes);

    struct span blank = head_blank_line(entry->head);
    struct span lines = span_take(entry->head, entry->head.len - blank.len);
    struct writer writer = {head, blank.len ? blank : SPAN("\r\n"),
                            !span_starts_nocase(lines, SPAN("HTTP/1"))};
    if (!answer.whole)
        add_derived(&writer, lines, &answer, entry->body_size);
    else if (entry->traits.present & TRAIT_AGE)
        fields_add_except(head, lines, is_age, NULL);
    else
        buf_add_span(head, lines);

    if (revalidated)
        buf_add_span(head, entry->new_cookies);
    add_number_field(&writer, SPAN("Age"), (uint64_t)verdict->age_s);
    if (inquiry->route->policy.cache_status_header)
        add_cache_status(&writer, verdict, revalidated);
    end_line(&writer);
    return answer;
}

void answer_make_504(struct buf *head, const struct inquiry *inquiry, enum reason reason)
{
    buf_add_str(head, "HTTP/1.1 504 Gateway Timeout\r\nDate: ");
    http_date_add(head, inquiry->now_ms / 1000);
    buf_add_str(head, "\r\nContent-Length: 0\r\n");
    if (inquiry->route && inquiry->route->policy.cache_status_header) {
        buf_add_str(head, "Cache-Status: " CACHE_NAME);
        add_detail(head, reason);
        buf_add_str(head, "\r\n");
    }
    buf_add_str(head, "\r\n");
}

/* RFC 9211 section 2.2 */
static const char *forward_reason(bool had_entry, enum reason refusal)
{
    switch (refusal) {
    case REASON_METHOD:
    case REASON_REQUEST_BODY:
    case REASON_GRAPHQL_MUTATION:
        return "method";
    case REASON_REQUEST_NO_STORE:
        return "request";
    case REASON_UNKNOWN_HOST:
    case REASON_NO_POLICY:
    case REASON_CACHE_FALSE:
    case REASON_ARTIFACT:
    case REASON_CACHE_OFF:
    case REASON_OPTION:
        return "bypass";
    default:
        return had_entry ? "stale" : "miss";
    }
}

void cache_status_add_forwarded(struct buf *line, bool had_entry, enum reason refusal)
{
    buf_add_str(line, "Cache-Status: " CACHE_NAME "; fwd=");
    buf_add_str(line, forward_reason(had_entry, refusal));
    if (refusal == REASON_OK)
        buf_add_str(line, "; stored");
    else
        add_detail(line, refusal);
    buf_add_str(line, "\r\n");
}
