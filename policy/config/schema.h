/* The keys of cache.yaml: where each may stand, what it takes and where its value goes. */
#ifndef POLICY_CONFIG_SCHEMA_H
#define POLICY_CONFIG_SCHEMA_H

#include "policy/config.h"

/* The kinds of mapping, as bits. */
enum place {
    IN_FILE = 1 << 0,
    IN_ENVIRONMENT = 1 << 1,
    IN_STORAGE = 1 << 2,
    IN_SHARED = 1 << 3,
    IN_TELEMETRY = 1 << 4,
    IN_CONTROLLER = 1 << 5,
    IN_TIER = 1 << 6,
    IN_HOST = 1 << 7,
    IN_ROLE = 1 << 8,
    IN_RULE = 1 << 9,
    IN_KEY = 1 << 10,
    IN_RATE_LIMIT = 1 << 11,
    IN_RETRY = 1 << 12,
    IN_FINAL = 1 << 13,
    IN_POLICY = IN_CONTROLLER | IN_TIER | IN_HOST | IN_ROLE | IN_RULE
};

/* Each with the member of `union value` that holds it. */
enum value_type {
    TYPE_SECTION,
    TYPE_FEATURE, /* a section that may also be true or false: pointer */
    TYPE_NAMED_SECTIONS,
    TYPE_LISTED_SECTIONS,
    TYPE_BOOL,             /* flag */
    TYPE_CHOICE,           /* small: the index in `choices` */
    TYPE_COUNT,            /* small */
    TYPE_LARGE_COUNT,      /* large */
    TYPE_SIZE,             /* large */
    TYPE_SECONDS,          /* large */
    TYPE_FINE_SECONDS,     /* large, in milliseconds */
    TYPE_MILLISECONDS,     /* large */
    TYPE_NUMBER,           /* number */
    TYPE_RATE,             /* number, above zero */
    TYPE_TEXT,             /* text; NULL when empty */
    TYPE_LITERAL,          /* text, in which nothing expands */
    TYPE_PATH,             /* text */
    TYPE_PATH_OR_OFF,      /* text; NULL for off */
    TYPE_NAMES,            /* names */
    TYPE_METHODS,          /* names */
    TYPE_STATUSES,         /* pointer, to the set that the field holds a copy of */
    TYPE_STATUSES_POINTER, /* pointer */
};

union value {
    bool flag;
    unsigned small;
    int64_t large;
    double number;
    const char *text;
    struct name_list names;
    const void *pointer;
};

struct config_key {
    struct span name;
    unsigned places;
    enum value_type type;
    enum place inner; /* of a section's own keys */
    uint16_t offset;  /* of its field, in the struct that its place fills */
    uint16_t size;    /* 0: it has none */
    int64_t least;
    int64_t most;               /* 0: no limit */
    const char *const *choices; /* ends with NULL */
};

enum config_key_id {
#define KEY(id, ...) CONFIG_##id,
#include "policy/config/keys.tbl"
#undef KEY
    CONFIG_KEY_COUNT
};

extern const struct config_key config_keys[CONFIG_KEY_COUNT];

static inline enum config_key_id config_key_id(const struct config_key *key)
{
    return (enum config_key_id)(key - config_keys);
}

/* NULL when no such key may stand there. */
const struct config_key *config_key_find(struct span name, enum place place);

/* Copy a value into and out of the struct that the key's place fills. */
void config_key_store(const struct config_key *key, void *target, const union value *value);
union value config_key_fetch(const struct config_key *key, const void *target);

/* "under storage", "in a rule". */
const char *place_phrase(enum place place);

#endif
