/* Just enough of GraphQL's grammar (October 2021, section 2) to see what each definition is. */
#include "policy/http/graphql.h"

static bool is_name_char(char c)
{
    return (ascii_lower(c) >= 'a' && ascii_lower(c) <= 'z') || ascii_digit(c) || c == '_';
}

static bool is_line_end(char c)
{
    return c == '\n' || c == '\r';
}

/* Older lexers also end a line at U+2028 and U+2029, and so would see code in such a comment. */
static size_t comment_length(struct span text)
{
    size_t at = 0;
    for (; at < text.len && !is_line_end(text.ptr[at]); at++)
        if (span_starts(span_skip(text, at), SPAN("\xE2\x80\xA8")) ||
            span_starts(span_skip(text, at), SPAN("\xE2\x80\xA9")))
            return 0;
    return at;
}

static size_t block_string_length(struct span text)
{
    for (size_t at = 3; at < text.len; at++) {
        if (span_starts(span_skip(text, at), SPAN("\\\"\"\"")))
            at += 3;
        else if (span_starts(span_skip(text, at), SPAN("\"\"\"")))
            return at + 3;
    }
    return 0;
}

static size_t string_length(struct span text)
{
    for (size_t at = 1; at < text.len && !is_line_end(text.ptr[at]); at++) {
        if (text.ptr[at] == '\\')
            at++;
        else if (text.ptr[at] == '"')
            return at + 1;
    }
    return 0;
}

/* Of the comment, string, name or single character that `text` starts with; 0 if it is broken. */
static size_t token_length(struct span text)
{
    if (text.ptr[0] == '#')
        return comment_length(text);
    if (text.ptr[0] == '"')
        return span_starts(text, SPAN("\"\"\"")) ? block_string_length(text) : string_length(text);
    size_t length = 0;
    while (length < text.len && is_name_char(text.ptr[length]))
        length++;
    return length ? length : 1;
}

static bool is_ignored(struct span token)
{
    return token.ptr[0] == '#' || token.ptr[0] == ',' || span_trim(token).len == 0;
}

struct outline {
    size_t braces;
    size_t parentheses;
    bool in_definition;
    bool has_query;
};

/* False when the token cannot stand there in a document of queries and fragments. */
static bool outline_add(struct outline *outline, struct span token)
{
    char first = token.ptr[0];
    if (!outline->in_definition) {
        bool is_query = first == '{' || span_equal(token, SPAN("query"));
        if (!is_query && !span_equal(token, SPAN("fragment")))
            return false;
        outline->has_query |= is_query;
        outline->in_definition = true;
    }
    if (first == '(')
        outline->parentheses++;
    else if (first == ')')
        return outline->parentheses-- > 0;
    else if (outline->parentheses)
        return true; /* braces and strings here belong to values */
    else if (first == '{')
        outline->braces++;
    else if (first == '}' && outline->braces)
        outline->in_definition = --outline->braces > 0;
    else
        return first != '}' && first != '"';
    return true;
}

bool graphql_is_query(struct span document)
{
    struct outline outline = {0};
    while (document.len) {
        struct span token = span_take(document, token_length(document));
        if (!token.len || (!is_ignored(token) && !outline_add(&outline, token)))
            return false;
        document = span_skip(document, token.len);
    }
    return outline.has_query && !outline.in_definition;
}
