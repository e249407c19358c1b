#include "policy/http/json.h"

/* jansson recurses, and the program's thread may have a small stack. */
enum {
    DEPTH_MOST = 100
};

static bool is_too_deep(struct span text)
{
    size_t depth = 0;
    bool quoted = false;
    for (size_t at = 0; at < text.len && depth <= DEPTH_MOST; at++) {
        char c = text.ptr[at];
        if (c == '"')
            quoted = !quoted;
        else if (quoted)
            at += c == '\\';
        else if (c == '{' || c == '[')
            depth++;
        else if ((c == '}' || c == ']') && depth)
            depth--;
    }
    return depth > DEPTH_MOST;
}

json_t *json_read(struct span text)
{
    if (span_starts(text, SPAN("\xEF\xBB\xBF")))
        text = span_skip(text, 3);
    if (!text.len || is_too_deep(text))
        return NULL;

    size_t flags = JSON_DECODE_ANY | JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES;
    json_error_t error;
    json_t *value = json_loadb(text.ptr, text.len, flags, &error);
    if (!value && json_error_code(&error) == json_error_numeric_overflow)
        value = json_loadb(text.ptr, text.len, flags | JSON_DECODE_INT_AS_REAL, &error);
    return value;
}
