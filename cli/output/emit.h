/*
 * Streams one indented JSON document, which is valid UTF-8 whatever its strings hold.
 *
 *   struct emitter json = {.stream = stdout};
 *   emit_object(&json, NULL);
 *   emit_int(&json, "entries", 3);
 *   emit_end(&json);
 *
 * `name` is NULL for the outermost value and inside an array.
 */
#ifndef CLI_OUTPUT_EMIT_H
#define CLI_OUTPUT_EMIT_H

#include "util/span.h"

#include <stdio.h>

struct emitter {
    FILE *stream;
    unsigned depth;  /* at most 64 */
    uint64_t arrays; /* a bit per open level, the innermost lowest */
    bool has_member;
};

void emit_object(struct emitter *json, const char *name);
void emit_array(struct emitter *json, const char *name);

/* Closes the innermost object or array; the outermost also ends the line. */
void emit_end(struct emitter *json);

/* NULL gives null. */
void emit_string(struct emitter *json, const char *name, const char *value);
void emit_span(struct emitter *json, const char *name, struct span value);
void emit_int(struct emitter *json, const char *name, int64_t value);
void emit_uint(struct emitter *json, const char *name, uint64_t value);
void emit_real(struct emitter *json, const char *name, double value);
void emit_bool(struct emitter *json, const char *name, bool value);
void emit_null(struct emitter *json, const char *name);

/* Seconds; a negative duration, which is not set, gives null. */
void emit_duration(struct emitter *json, const char *name, int64_t seconds);

/* "2026-01-05T10:00:00.123Z"; 0 gives null. */
void emit_time(struct emitter *json, const char *name, int64_t at_ms);

#endif
