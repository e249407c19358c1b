/*
 * What the program has set on an easy handle, since libcurl has no way to ask.
 *
 * Like libcurl, it owns copies of strings and borrows lists, so read a list only while a transfer
 * starts. Other spellings of an option (TIMEOUT, USERPWD ...) are recorded under the main one.
 */
#ifndef SHIM_HANDLE_OPTIONS_H
#define SHIM_HANDLE_OPTIONS_H

#include "shim/libcurl.h"
#include "util/span.h"

enum {
    REDIRECT_LIMIT_UNSET = -2
};

enum option {
#define OPTION(name, number, type, class, fallback) OPT_##name,
#include "shim/handle/option.tbl"
#undef OPTION
    OPTION_COUNT
};

enum option_type {
    TYPE_LONG,
    TYPE_STRING,
    TYPE_PATH, /* a string that may name a file, whose contents then count */
    TYPE_POINTER,
    TYPE_LIST,
    TYPE_FUNCTION,
    TYPE_OFFSET,
    TYPE_BLOB
};

/* option.tbl explains them. */
enum option_class {
    CLASS_HANDOVER,
    CLASS_REQUEST,
    CLASS_SPECIAL,
    CLASS_LOGIN,
    CLASS_CERTIFICATE,
    CLASS_RESPONDER,
    CLASS_PROXY,
    CLASS_TRUST,
    CLASS_BYPASS,
    CLASS_TUNING,
    CLASS_INERT
};

struct option_row {
    char name[36]; /* "CURLOPT_URL" */
    int id;        /* the CURLoption */
    enum option_type type;
    enum option_class class;
    int fallback;
};

extern const struct option_row option_rows[OPTION_COUNT];

/* OPTION_COUNT for an option that is not in the table. */
enum option option_by_id(int id);

struct option_set {
    uint64_t words[(OPTION_COUNT + 63) / 64];
};

static inline bool option_set_has(const struct option_set *set, enum option option)
{
    return set->words[option / 64] >> option % 64 & 1;
}

static inline void option_set_put(struct option_set *set, enum option option, bool member)
{
    uint64_t bit = (uint64_t)1 << option % 64;
    set->words[option / 64] = (set->words[option / 64] & ~bit) | (member ? bit : 0);
}

/* The first member at or after `from`; OPTION_COUNT when there is none. */
static inline enum option option_set_next(const struct option_set *set, unsigned from)
{
    for (; from < OPTION_COUNT; from = (from | 63) + 1) {
        uint64_t rest = set->words[from / 64] >> from % 64;
        if (rest)
            return (enum option)(from + (unsigned)__builtin_ctzll(rest));
    }
    return OPTION_COUNT;
}

#define EACH_OPTION(option, set)                                                                   \
    for (enum option option = option_set_next(set, 0); (option) < OPTION_COUNT;                    \
         (option) = option_set_next(set, (option) + 1))

enum method {
    METHOD_GET,
    METHOD_HEAD,
    METHOD_POST,
    METHOD_FORM,
    METHOD_PUT
};

struct options {
    union argument values[OPT_READDATA]; /* the inert ones, which come last, are not kept */
    struct option_set changed;           /* those that differ from libcurl's default */
    int unknown_id;                      /* of an option that is not in the table; else 0 */
    bool incomplete;                     /* memory ran out, so this is not what libcurl has */

    enum method method;
    bool no_body;
    bool upload;
    const char *post_data; /* NULL when it comes from the read callback, or is too large to copy */
    char *post_copy;
    size_t post_copy_size;
};

void options_init(struct options *options);
void options_free(struct options *options);

/* `copy` is uninitialised before. */
void options_copy(struct options *copy, const struct options *original);

/* Notes a setopt call that libcurl has accepted. */
void options_record(struct options *options, int id, union argument value);

/* False when the body is not in memory. */
bool options_post_body(const struct options *options, struct span *body);

static inline bool option_is_set(const struct options *options, enum option option)
{
    return option_set_has(&options->changed, option);
}

static inline long option_long(const struct options *options, enum option option)
{
    return options->values[option].number;
}

static inline curl_off_t option_offset(const struct options *options, enum option option)
{
    return options->values[option].offset;
}

/* Any option of a pointer type. */
static inline void *option_pointer(const struct options *options, enum option option)
{
    return options->values[option].pointer;
}

static inline struct span option_text(const struct options *options, enum option option)
{
    return span_of(option_pointer(options, option));
}

#endif
