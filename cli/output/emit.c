#include "cli/output/emit.h"

#include "util/escape.h"
#include "util/timestamp.h"

#include <inttypes.h>
#include <math.h>

static void print_string(struct emitter *json, struct span text)
{
    struct buf quoted = {0};
    escape_add_json(&quoted, text);
    fputs(quoted.failed ? "null" : buf_str(&quoted), json->stream);
    buf_free(&quoted);
}

static void new_line(struct emitter *json)
{
    fprintf(json->stream, "\n%*s", (int)json->depth * 2, "");
}

static void begin_value(struct emitter *json, const char *name)
{
    if (json->depth) {
        if (json->has_member)
            fputc(',', json->stream);
        new_line(json);
    }
    if (name) {
        print_string(json, span_of(name));
        fputs(": ", json->stream);
    }
    json->has_member = true;
}

static void begin_level(struct emitter *json, const char *name, bool array)
{
    begin_value(json, name);
    fputc(array ? '[' : '{', json->stream);
    json->depth++;
    json->arrays = json->arrays << 1 | array;
    json->has_member = false;
}

void emit_object(struct emitter *json, const char *name)
{
    begin_level(json, name, false);
}

void emit_array(struct emitter *json, const char *name)
{
    begin_level(json, name, true);
}

void emit_end(struct emitter *json)
{
    json->depth--;
    if (json->has_member)
        new_line(json);
    fputc(json->arrays & 1 ? ']' : '}', json->stream);
    json->arrays >>= 1;
    json->has_member = true;
    if (json->depth == 0)
        fputc('\n', json->stream);
}

void emit_span(struct emitter *json, const char *name, struct span value)
{
    begin_value(json, name);
    print_string(json, value);
}

void emit_string(struct emitter *json, const char *name, const char *value)
{
    if (value)
        emit_span(json, name, span_of(value));
    else
        emit_null(json, name);
}

void emit_int(struct emitter *json, const char *name, int64_t value)
{
    begin_value(json, name);
    fprintf(json->stream, "%" PRId64, value);
}

void emit_uint(struct emitter *json, const char *name, uint64_t value)
{
    begin_value(json, name);
    fprintf(json->stream, "%" PRIu64, value);
}

void emit_real(struct emitter *json, const char *name, double value)
{
    if (!isfinite(value)) {
        emit_null(json, name);
        return;
    }
    begin_value(json, name);
    fprintf(json->stream, "%.15g", value);
}

void emit_bool(struct emitter *json, const char *name, bool value)
{
    begin_value(json, name);
    fputs(value ? "true" : "false", json->stream);
}

void emit_null(struct emitter *json, const char *name)
{
    begin_value(json, name);
    fputs("null", json->stream);
}

void emit_duration(struct emitter *json, const char *name, int64_t seconds)
{
    if (seconds < 0)
        emit_null(json, name);
    else
        emit_int(json, name, seconds);
}

void emit_time(struct emitter *json, const char *name, int64_t at_ms)
{
    char text[TIMESTAMP_LENGTH + 1];
    *timestamp_write(text, at_ms) = '\0';
    emit_string(json, name, at_ms ? text : NULL);
}
