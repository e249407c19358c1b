#include "policy/config/schema.h"

#define FIELD(type, member)                                                                        \
    .offset = offsetof(struct type, member), .size = sizeof(((struct type *)NULL)->member)
#define CONFIG(member) FIELD(config, member)
#define POLICY(member) FIELD(policy, member)
#define POINTER(member) .offset = offsetof(struct policy, member), .size = sizeof(void *)
#define RANGE(from, to) .least = (from), .most = (to)
#define CHOICES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})

_Static_assert(sizeof(enum set_cookie) == sizeof(unsigned), "a choice is stored as unsigned");

const struct config_key config_keys[CONFIG_KEY_COUNT] = {
#define KEY(id, text, where, kind, ...)                                                            \
    {.name = {text, sizeof(text) - 1}, .places = (where), .type = (kind), __VA_ARGS__},
#include "policy/config/keys.tbl"
#undef KEY
};

const struct config_key *config_key_find(struct span name, enum place place)
{
    for (const struct config_key *key = config_keys; key < config_keys + CONFIG_KEY_COUNT; key++)
        if ((key->places & place) && span_equal(key->name, name))
            return key;
    return NULL;
}

void config_key_store(const struct config_key *key, void *target, const union value *value)
{
    memcpy((char *)target + key->offset, key->type == TYPE_STATUSES ? value->pointer : value,
           key->size);
}

union value config_key_fetch(const struct config_key *key, const void *target)
{
    union value value = {.names = {0}};
    const char *field = (const char *)target + key->offset;
    if (key->type == TYPE_STATUSES)
        value.pointer = field;
    else
        memcpy(&value, field, key->size);
    return value;
}

const char *place_phrase(enum place place)
{
    static const char *const phrases[] = {
        "at the top level", "in an environment", "under storage", "under storage.shared",
        "under telemetry",  "under controller",  "in a tier",     "under a host",
        "under a role",     "in a rule",         "under key",     "under rate_limit",
        "under retry",      "under final",
    };
    return phrases[__builtin_ctz(place)];
}
