#include "policy/http/traits.h"

#include "policy/http/date.h"
#include "policy/http/fields.h"

uint32_t trait_of(struct span name)
{
    static const struct {
        struct span name;
        enum trait trait;
    } known[] = {
        {NAME("age"), TRAIT_AGE},
        {NAME("cache-control"), TRAIT_CACHE_CONTROL},
        {NAME("content-encoding"), TRAIT_CONTENT_ENCODING},
        {NAME("date"), TRAIT_DATE},
        {NAME("etag"), TRAIT_ETAG},
        {NAME("expires"), TRAIT_EXPIRES},
        {NAME("last-modified"), TRAIT_LAST_MODIFIED},
        {NAME("set-cookie"), TRAIT_SET_COOKIE},
        {NAME("set-cookie2"), TRAIT_SET_COOKIE},
        {NAME("vary"), TRAIT_VARY},
    };
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (span_equal_nocase(name, known[i].name))
            return known[i].trait;
    return 0;
}

/* RFC 9111 section 5.1: of a list the first member counts, and an invalid one is ignored. */
static int64_t age_of(struct span value)
{
    struct span first;
    int64_t age_s;
    return list_next(&value, &first) && delta_seconds_parse(first, &age_s) ? age_s : 0;
}

void traits_read(struct traits *traits, struct span head, int64_t received_ms)
{
    int64_t received_s = received_ms / 1000;
    struct span expires = {0};
    *traits = (struct traits){.date_s = received_s};

    for (struct field field; fields_next(&head, &field);) {
        uint32_t trait = trait_of(field.name);
        uint32_t first = trait & ~traits->present;
        traits->present |= trait;
        if (trait == TRAIT_CACHE_CONTROL)
            directives_read(&traits->directives, field.value);
        else if (first == TRAIT_AGE)
            traits->age_s = age_of(field.value);
        else if (first == TRAIT_DATE)
            http_date_parse(field.value, received_s, &traits->date_s);
        else if (first == TRAIT_EXPIRES)
            expires = field.value;
    }

    /* Section 5.3: an invalid date, "0" above all, is a time in the past. */
    if (!expires.len || !http_date_parse(expires, received_s, &traits->expires_s))
        traits->expires_s = traits->date_s;
}
