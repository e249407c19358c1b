#include "store/log/line.h"

#include "util/escape.h"
#include "util/timestamp.h"

/* The most that each field takes in a line. Only the URL is ever longer in practice. */
enum {
    RUN_ID_ROOM = 200,
    PROGRAM_ROOM = 128,
    VERB_ROOM = 32,
    HOST_ROOM = 264,
    CONTENT_TYPE_ROOM = 200,
    DETAIL_ROOM = 400,
    FIXED_ROOM = 800, /* names, punctuation, tokens and numbers */
    ALL_BUT_URL_ROOM =
        LINE_AUTHOR_SIZE + VERB_ROOM + HOST_ROOM + CONTENT_TYPE_ROOM + DETAIL_ROOM + FIXED_ROOM,
    STATUS_ROOM = 32,
};

#define PUT(out, literal) ((char *)memcpy(out, literal, sizeof(literal) - 1) + sizeof(literal) - 1)

static char *put_token(char *out, const char *token)
{
    while (*token)
        *out++ = *token++;
    return out;
}

static char *put_number(char *out, uint64_t value)
{
    size_t length = 1;
    for (uint64_t rest = value; rest >= 10; rest /= 10)
        length++;
    for (size_t i = length; i--; value /= 10)
        out[i] = (char)('0' + value % 10);
    return out + length;
}

static uint64_t at_least_zero(int64_t value)
{
    return value > 0 ? (uint64_t)value : 0;
}

static char *put_milliseconds(char *out, uint64_t microseconds)
{
    out = put_number(out, microseconds / 1000);
    unsigned fraction = (unsigned)(microseconds % 1000);
    if (fraction)
        *out++ = '.';
    for (; fraction; fraction = fraction % 100 * 10)
        *out++ = (char)('0' + fraction / 100);
    return out;
}

static char *put_bool(char *out, bool value)
{
    return value ? PUT(out, "true") : PUT(out, "false");
}

static char *put_quoted(char *out, size_t room, struct span text)
{
    return PUT(escape_json(PUT(out, "\""), room, text), "\"");
}

static char *put_status(char *out, const struct event *event)
{
    static const char *const names[] = {
        [OUTCOME_HIT] = "cache-hit",
        [OUTCOME_STALE] = "cache-stale",
        [OUTCOME_ORIGIN] = "http-",
        [OUTCOME_BYPASS] = "bypass",
        [OUTCOME_OFFLINE_504] = "offline-504",
        [OUTCOME_RETRY] = "retry",
        [OUTCOME_ERROR] = "error",
    };
    if (event->type == RECORD_NOTICE)
        return PUT(out, "notice");
    out = put_token(out, names[event->outcome]);
    if (event->outcome == OUTCOME_ORIGIN)
        out = put_number(out, at_least_zero(event->origin_status));
    return out;
}

void line_author_init(struct line_author *author, const char *run_id, const char *program)
{
    char *out = put_quoted(PUT(author->text, "\",\"run_id\":"), RUN_ID_ROOM, span_of(run_id));
    out = PUT(out, ",\"pid\":");
    author->before_pid = (size_t)(out - author->text);
    out = put_quoted(PUT(out, ",\"program\":"), PROGRAM_ROOM, span_of(program));
    author->length = (size_t)(out - author->text);
}

size_t line_room(const struct event *event)
{
    size_t room = ALL_BUT_URL_ROOM + event->url.len * ESCAPE_JSON_GROWTH;
    if (room <= LINE_USUAL_SIZE || (event->url.len <= LINE_USUAL_SIZE - ALL_BUT_URL_ROOM &&
                                    escape_count_plain(event->url) == event->url.len))
        return LINE_USUAL_SIZE;
    return room < LINE_LARGEST_SIZE ? room : LINE_LARGEST_SIZE;
}

static char *put_heading(char *out, const struct line_author *author, pid_t pid,
                         const struct event *event)
{
    out = PUT(out, "{\"v\":1,\"record_type\":\"");
    out = event->type == RECORD_ATTEMPT   ? PUT(out, "attempt")
          : event->type == RECORD_REFRESH ? PUT(out, "refresh")
                                          : PUT(out, "notice");
    out = timestamp_write(PUT(out, "\",\"ts\":\""), event->at_ms);
    out = put_number(mempcpy(out, author->text, author->before_pid), at_least_zero(pid));
    return mempcpy(out, author->text + author->before_pid, author->length - author->before_pid);
}

static char *put_response(char *out, const struct event *event)
{
    out = put_number(PUT(out, ",\"http_status\":"), at_least_zero(event->http_status));
    out = PUT(out, ",\"content_type\":");
    out = event->content_type.len ? put_quoted(out, CONTENT_TYPE_ROOM, event->content_type)
                                  : PUT(out, "null");
    out = put_milliseconds(PUT(out, ",\"elapsed_ms\":"), at_least_zero(event->elapsed_us));
    out = put_number(PUT(out, ",\"bytes_written\":"), event->bytes_written);
    out = PUT(out, ",\"content_length_hdr\":");
    bool has_length = event->content_length >= 0 && event->type != RECORD_NOTICE;
    return has_length ? put_number(out, (uint64_t)event->content_length) : PUT(out, "null");
}

static char *put_cache(char *out, const struct event *event)
{
    out = put_token(PUT(out, ",\"layer\":\""), layer_name(event->layer));
    out = put_bool(PUT(out, "\",\"cache\":{\"from_cache\":"), event->from_cache);
    out = put_bool(PUT(out, ",\"revalidated\":"), event->revalidated);
    out = put_bool(PUT(out, ",\"stored\":"), event->stored);
    out = put_bool(PUT(out, ",\"stale\":"), event->stale);
    return PUT(put_number(PUT(out, ",\"age_s\":"), at_least_zero(event->age_s)), "}");
}

static char *put_optional(char *out, const struct event *event)
{
    if (event->saved_bytes)
        out = put_number(PUT(out, ",\"saved_bytes\":"), event->saved_bytes);
    if (event->saved_us)
        out = put_milliseconds(PUT(out, ",\"saved_ms\":"), event->saved_us);
    if (event->waited_us > 0)
        out = put_milliseconds(PUT(out, ",\"waited_ms\":"), (uint64_t)event->waited_us);
    if (event->detail && *event->detail)
        out = put_quoted(PUT(out, ",\"detail\":"), DETAIL_ROOM, span_of(event->detail));
    return out;
}

struct span line_format(char *out, size_t room, const struct line_author *author, pid_t pid,
                        const struct event *event)
{
    char *end = put_heading(out, author, pid, event);
    end = put_quoted(PUT(end, ",\"verb\":"), VERB_ROOM, event->verb);
    end = put_quoted(PUT(end, ",\"url\":"), room - ALL_BUT_URL_ROOM, event->url);
    end = put_quoted(PUT(end, ",\"host\":"), HOST_ROOM, event->host);
    end = PUT(end, ",\"role\":\"");
    if (event->type != RECORD_NOTICE)
        end = put_token(end, role_name(event->role));
    end = put_status(PUT(end, "\",\"status\":\""), event);
    end = PUT(put_token(PUT(end, "\",\"reason\":\""), reason_token(event->reason)), "\"");
    end = put_optional(put_cache(put_response(end, event), event), event);
    end = PUT(end, "}\n");
    return (struct span){out, (size_t)(end - out)};
}

static void describe_subject(struct buf *out, const struct event *event)
{
    if (event->type == RECORD_NOTICE) {
        buf_add_str(out, layer_name(event->layer));
        buf_add_str(out, " layer");
        return;
    }
    char status[STATUS_ROOM];
    if (event->type == RECORD_REFRESH)
        buf_add_str(out, "refresh ");
    buf_add(out, status, (size_t)(put_status(status, event) - status));
    buf_add_char(out, ' ');
    escape_add_text(out, event->verb);
    buf_add_char(out, ' ');
    escape_add_text(out, event->url);
}

/* A layer's detail may end in ": " and the reason's meaning, which the line has given already. */
static struct span without_meaning(struct span detail, enum reason reason)
{
    struct span meaning = span_of(reason_meaning(reason));
    if (detail.len > meaning.len + 2 && span_ends_nocase(detail, meaning))
        detail.len -= meaning.len + 2;
    return detail;
}

static void describe_cause(struct buf *out, const struct event *event)
{
    if (event->reason != REASON_OK) {
        buf_add_str(out, reason_meaning(event->reason));
    } else if (event->from_cache || event->outcome == OUTCOME_HIT) {
        buf_add_str(out, "served from the ");
        buf_add_str(out, layer_name(event->layer));
        buf_add_str(out, " layer");
    } else {
        buf_add_str(out, event->stored ? "fetched and stored" : "fetched");
    }
    if (event->detail && *event->detail) {
        buf_add_str(out, " (");
        escape_add_text(out, without_meaning(span_of(event->detail), event->reason));
        buf_add_char(out, ')');
    }
}

void line_describe(struct buf *out, const struct event *event)
{
    bool served = event->type == RECORD_ATTEMPT &&
                  (event->outcome == OUTCOME_HIT || event->outcome == OUTCOME_STALE);
    buf_add_str(out, "withcache: ");
    describe_subject(out, event);
    buf_add_str(out, " [");
    buf_add_str(out, reason_token(event->reason));
    buf_add_str(out, "] ");
    describe_cause(out, event);
    if (served) {
        buf_add_str(out, ", age ");
        buf_add_u64(out, at_least_zero(event->age_s));
        buf_add_str(out, " s");
    }
    if (event->waited_us >= 1000) {
        buf_add_str(out, ", waited ");
        buf_add_u64(out, (uint64_t)event->waited_us / 1000);
        buf_add_str(out, " ms");
    }
    const char *advice = reason_advice(event->reason);
    if (*advice && !served && event->outcome != OUTCOME_RETRY) {
        buf_add_str(out, "; ");
        buf_add_str(out, advice);
    }
    buf_add_char(out, '\n');
}
