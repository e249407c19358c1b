#include "policy/http/wishes.h"

#include "policy/http/fields.h"

static void read_pragma(struct wishes *wishes, struct span value)
{
    for (struct span member; list_next(&value, &member);)
        if (span_equal_nocase(member, SPAN("no-cache")))
            wishes->directives.present |= 1U << CC_NO_CACHE;
}

static void read_condition(struct wishes *wishes, enum request_field kind, struct span value)
{
    /* If-None-Match is a list, and may take several lines. */
    wishes->repeats_condition |= wishes_have(wishes, kind) && kind != FIELD_IF_NONE_MATCH;
    wishes->conditions |= 1U << kind;
    if (kind == FIELD_RANGE)
        wishes->range = value;
    else if (kind == FIELD_IF_RANGE)
        wishes->if_range = value;
    else if (kind == FIELD_IF_MODIFIED_SINCE)
        wishes->if_modified_since = value;
}

void wishes_read(struct wishes *wishes, const struct inquiry *inquiry)
{
    const struct policy *policy = &inquiry->route->policy;
    bool heeded = policy->mode == MODE_ONLINE && !policy->force_cache;
    struct span lines = inquiry->request->fields;
    *wishes = (struct wishes){0};

    for (struct field field; fields_next(&lines, &field);) {
        enum request_field kind = standard_field_of(field.name);
        if (field_is_condition(kind))
            read_condition(wishes, kind, field.value);
        else if (kind == FIELD_METHOD_OVERRIDE)
            wishes->overrides_with_write |= !method_is_safe(field.value);
        else if (kind == FIELD_CACHE_CONTROL && heeded)
            directives_read(&wishes->directives, field.value);
        else if (kind == FIELD_PRAGMA && heeded)
            read_pragma(wishes, field.value);
    }
}
