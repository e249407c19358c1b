#include "policy/http/directives.h"

#include "policy/http/fields.h"

static const struct span names[CC_COUNT] = {
    [CC_MAX_AGE] = NAME("max-age"),
    [CC_MAX_STALE] = NAME("max-stale"),
    [CC_MIN_FRESH] = NAME("min-fresh"),
    [CC_STALE_WHILE_REVALIDATE] = NAME("stale-while-revalidate"),
    [CC_STALE_IF_ERROR] = NAME("stale-if-error"),
    [CC_NO_STORE] = NAME("no-store"),
    [CC_NO_CACHE] = NAME("no-cache"),
    [CC_MUST_REVALIDATE] = NAME("must-revalidate"),
    [CC_MUST_UNDERSTAND] = NAME("must-understand"),
    [CC_ONLY_IF_CACHED] = NAME("only-if-cached"),
    [CC_IMMUTABLE] = NAME("immutable"),
    [CC_PRIVATE] = NAME("private"),
    [CC_PUBLIC] = NAME("public"),
};

bool delta_seconds_parse(struct span text, int64_t *seconds)
{
    int64_t sum = 0;
    for (size_t i = 0; i < text.len; i++) {
        if (!ascii_digit(text.ptr[i]))
            return false;
        sum = sum * 10 + (text.ptr[i] - '0');
        if (sum > DELTA_SECONDS_MOST)
            sum = DELTA_SECONDS_MOST;
    }
    *seconds = sum;
    return text.len > 0;
}

/* `argument` is all that follows the name, such as `=60` or `="60"`. */
static int64_t seconds_of(enum directive directive, struct span argument)
{
    if (argument.len == 0)
        return directive == CC_MAX_STALE ? INT64_MAX : 0;
    if (argument.ptr[0] != '=')
        return 0;
    argument = span_skip(argument, 1);
    if (argument.len >= 2 && argument.ptr[0] == '"' && argument.ptr[argument.len - 1] == '"')
        argument = span_skip(span_take(argument, argument.len - 1), 1);
    int64_t seconds;
    return delta_seconds_parse(argument, &seconds) ? seconds : 0;
}

/* Stopping at ";" and space as well as "=" lets a misspelt "no-store; private" still forbid. */
static struct span name_of(struct span member)
{
    size_t length = 0;
    while (length < member.len && member.ptr[length] > ' ' && member.ptr[length] != '=' &&
           member.ptr[length] != ';')
        length++;
    return span_take(member, length);
}

/* Field names after no-cache or private count as the bare directive, as sections 5.2.2.4 and
 * 5.2.2.7 allow: a hit that lacked those fields would differ from the real transfer. */
void directives_read(struct directives *directives, struct span value)
{
    for (struct span member; list_next(&value, &member);) {
        struct span name = name_of(member);
        enum directive directive = 0;
        while (directive < CC_COUNT && !span_equal_nocase(name, names[directive]))
            directive++;
        if (directive == CC_COUNT || directives_have(directives, directive))
            continue;
        directives->present |= 1U << directive;
        if (directive < CC_TIMED_COUNT)
            directives->seconds[directive] = seconds_of(directive, span_skip(member, name.len));
    }
}
