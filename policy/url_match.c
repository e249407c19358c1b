/* What a URL's parts look like: globs, and the names of secret parameters. */
#include "policy/url.h"

/* How many bytes of `pattern` stand for the byte `c`: one, or a class such as "[0-9]"; else 0. */
static size_t match_one(struct span pattern, char c)
{
    if (pattern.ptr[0] == c || pattern.ptr[0] == '?')
        return 1;
    const char *end = pattern.ptr[0] == '[' ? memchr(pattern.ptr, ']', pattern.len) : NULL;
    if (!end || memchr(pattern.ptr, ':', (size_t)(end - pattern.ptr))) /* an IPv6 address */
        return 0;
    bool negated = pattern.ptr[1] == '!' || pattern.ptr[1] == '^', listed = false;
    for (const char *at = pattern.ptr + 1 + negated; at < end; at++) {
        const char *last = at + 2 < end && at[1] == '-' ? at + 2 : at;
        listed |= c >= *at && c <= *last;
        at = last;
    }
    return listed != negated ? (size_t)(end - pattern.ptr) + 1 : 0;
}

bool glob_capture(struct span pattern, struct span text, struct span *first_star)
{
    /* Only the latest star ever needs to take more, so no input costs more than len * len. */
    size_t p = 0, t = 0, stars = 0, after_star = 0, star_end = 0;
    *first_star = (struct span){text.ptr, 0};
    while (t < text.len || p < pattern.len) {
        size_t used =
            p < pattern.len && t < text.len ? match_one(span_skip(pattern, p), text.ptr[t]) : 0;
        if (p < pattern.len && pattern.ptr[p] == '*') {
            if (stars++ == 0)
                *first_star = span_take(span_skip(text, t), 0);
            after_star = ++p;
            star_end = t;
            if (p == pattern.len) {
                first_star->len += stars == 1 ? text.len - t : 0;
                return true;
            }
        } else if (used) {
            p += used;
            t++;
        } else if (stars && star_end < text.len) {
            p = after_star;
            t = ++star_end;
            first_star->len += stars == 1;
        } else {
            return false;
        }
    }
    return true;
}

bool glob_matches(struct span pattern, struct span text)
{
    struct span first_star;
    return glob_capture(pattern, text, &first_star);
}

enum {
    LONGEST_PARAM_NAME = 256
};

enum word_kind {
    HARMLESS,    /* only looks like the words that follow it in the table */
    SECRET_PART, /* anywhere in a name */
    SECRET_WORD  /* with no letter on either side */
};

#define WORD(text, kind)                                                                           \
    {                                                                                              \
        text, sizeof(text) - 1, kind                                                               \
    }

static const struct {
    const char *text;
    size_t length;
    enum word_kind kind;
} words[] = {
    WORD("keyword", HARMLESS),       WORD("key", SECRET_PART),      WORD("token", SECRET_PART),
    WORD("secret", SECRET_PART),     WORD("passw", SECRET_PART),    WORD("passphrase", SECRET_PART),
    WORD("passcode", SECRET_PART),   WORD("pass", SECRET_WORD),     WORD("pwd", SECRET_PART),
    WORD("signature", SECRET_PART),  WORD("sig", SECRET_WORD),      WORD("hmac", SECRET_PART),
    WORD("credential", SECRET_PART), WORD("authoriz", SECRET_PART), WORD("authoris", SECRET_PART),
    WORD("author", HARMLESS),        WORD("auth", SECRET_PART),     WORD("session", SECRET_PART),
    WORD("jwt", SECRET_PART),        WORD("bearer", SECRET_PART),
};

static size_t decode_in_lower_case(char *out, struct span name)
{
    size_t length = 0;
    for (size_t i = 0; i < name.len; i++) {
        char c = name.ptr[i];
        if (c == '%' && i + 2 < name.len && hex_value(name.ptr[i + 1]) >= 0 &&
            hex_value(name.ptr[i + 2]) >= 0) {
            c = (char)(hex_value(name.ptr[i + 1]) * 16 + hex_value(name.ptr[i + 2]));
            i += 2;
        }
        out[length++] = ascii_lower(c);
    }
    return length;
}

static bool is_letter_at(struct span text, size_t index)
{
    return index < text.len && text.ptr[index] >= 'a' && text.ptr[index] <= 'z';
}

static bool secret_starts_at(struct span name, size_t at)
{
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (words[i].text[0] != name.ptr[at] ||
            !span_starts(span_skip(name, at), (struct span){words[i].text, words[i].length}))
            continue;
        if (words[i].kind != SECRET_WORD)
            return words[i].kind == SECRET_PART;
        return !(at && is_letter_at(name, at - 1)) && !is_letter_at(name, at + words[i].length);
    }
    return false;
}

bool url_param_is_secret(struct span name)
{
    char decoded[LONGEST_PARAM_NAME];
    if (name.len > sizeof decoded)
        return true;
    name = (struct span){decoded, decode_in_lower_case(decoded, name)};
    for (size_t at = 0; at + strlen("key") <= name.len; at++)
        if (secret_starts_at(name, at))
            return true;
    return false;
}
