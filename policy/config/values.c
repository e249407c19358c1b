#include "policy/config/values.h"

#include "policy/config/expand.h"
#include "policy/units.h"

enum {
    LOWEST_STATUS = 100,
    HIGHEST_STATUS = 599
};

bool bool_parse(struct span text, bool *value)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off",
                                        "on",    "0",    "1",  "n",   "y"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (span_equal_nocase(span_trim(text), span_of(words[i]))) {
            *value = i % 2;
            return true;
        }
    }
    return false;
}

bool feature_is_off(const struct node *node)
{
    bool on = true;
    return node->kind == NODE_SCALAR && bool_parse(node->text, &on) && !on;
}

bool choice_read(struct loader *loader, const struct config_key *key, struct span text,
                 struct source source, unsigned *index)
{
    for (*index = 0; key->choices[*index]; ++*index)
        if (span_equal_nocase(span_trim(text), span_of(key->choices[*index])))
            return true;
    struct speller speller = {.wrong = text};
    for (const char *const *choice = key->choices; *choice; choice++)
        speller_offer(&speller, span_of(*choice));
    refuse(loader, source, "unknown %s %s", key->type == TYPE_METHODS ? "method" : key->name.ptr,
           quoted(loader, text));
    return speller_hint(&speller, loader);
}

/* ---- Numbers ---- */

static bool parse_count(struct span text, int64_t *count)
{
    uint64_t parsed;
    if (!span_to_u64(text, &parsed) || parsed > INT64_MAX)
        return false;
    *count = (int64_t)parsed;
    return true;
}

static bool parse_whole(enum value_type type, struct span text, int64_t *whole)
{
    uint64_t bytes = 0;
    double number = 0;
    bool parsed;
    switch (type) {
    case TYPE_SIZE:
        parsed = size_parse(text, &bytes);
        *whole = (int64_t)bytes;
        return parsed;
    case TYPE_SECONDS:
        parsed = duration_parse(text, whole);
        *whole /= 1000;
        return parsed;
    case TYPE_FINE_SECONDS:
        return duration_parse(text, whole);
    case TYPE_MILLISECONDS:
        parsed = number_parse(text, &number);
        *whole = (int64_t)number;
        return parsed || duration_parse(text, whole);
    default:
        return parse_count(text, whole);
    }
}

static const char *example_of(enum value_type type)
{
    switch (type) {
    case TYPE_SIZE:
        return "a size such as 500MB or 2GB";
    case TYPE_SECONDS:
    case TYPE_FINE_SECONDS:
        return "a duration such as 90, 30m, 48h, 7d or 1h30m";
    case TYPE_MILLISECONDS:
        return "milliseconds, or a duration such as 2s";
    case TYPE_NUMBER:
    case TYPE_RATE:
        return "a number such as 5 or 0.5";
    default:
        return "a whole number";
    }
}

static bool refuse_number(struct loader *loader, const struct node *node, struct span text)
{
    if (span_starts(text, SPAN("-")))
        return refuse(loader, node->source, "%s cannot be negative, but is %s", node->name.ptr,
                      quoted(loader, text));
    return refuse(loader, node->source, "%s must be %s, not %s", node->name.ptr,
                  example_of(node->key->type), quoted(loader, text));
}

static bool check_range(struct loader *loader, const struct node *node, struct span text,
                        int64_t whole)
{
    const struct config_key *key = node->key;
    bool low = whole < key->least;
    if (!low && (!key->most || whole <= key->most))
        return true;
    if (config_key_id(key) == CONFIG_VERSION)
        return refuse(loader, node->source, "unknown version %s; this withcache reads version 1",
                      quoted(loader, text));
    return refuse(loader, node->source, "%s must be at %s %lld%s, not %s", node->name.ptr,
                  low ? "least" : "most", (long long)(low ? key->least : key->most),
                  key->type == TYPE_FINE_SECONDS ? "ms" : "", quoted(loader, text));
}

static bool read_number(struct loader *loader, const struct node *node, struct span text,
                        union value *value)
{
    enum value_type type = node->key->type;
    int64_t whole = 0;
    if (type == TYPE_NUMBER || type == TYPE_RATE) {
        if (!number_parse(text, &value->number))
            return refuse_number(loader, node, text);
        if (type == TYPE_RATE && value->number <= 0)
            return refuse(loader, node->source,
                          "%s must be above zero; for no limit, leave out rate_limit",
                          node->name.ptr);
        whole = (int64_t)value->number;
    } else if (!parse_whole(type, text, &whole)) {
        return refuse_number(loader, node, text);
    } else if (type == TYPE_COUNT) {
        value->small = (unsigned)whole;
    } else {
        value->large = whole;
    }
    return check_range(loader, node, text, whole);
}

/* ---- Lists ---- */

/* One value stands for a list of one. */
static const struct node *first_item(const struct node *node)
{
    return node->kind == NODE_SEQUENCE ? node->first : node;
}

static const struct node *next_item(const struct node *node, const struct node *item)
{
    return item == node ? NULL : item->next;
}

static bool check_item(struct loader *loader, const struct node *node, const struct node *item)
{
    if (item->kind > NODE_SCALAR || !item->text.len || strpbrk(item->text.ptr, ", \n"))
        return refuse(loader, item->source, "%s must be a list of single words, as in [a, b]",
                      node->name.ptr);
    return true;
}

static bool read_names(struct loader *loader, const struct node *node, struct arena *arena,
                       struct name_list *list)
{
    const char **names = arena_alloc(arena, (node->count + 1) * sizeof *names);
    if (!names)
        return false;
    *list = (struct name_list){names, 0};
    for (const struct node *item = first_item(node); item; item = next_item(node, item)) {
        unsigned index = 0;
        if (!check_item(loader, node, item) ||
            (node->key->choices &&
             !choice_read(loader, node->key, item->text, item->source, &index)))
            return false;
        names[list->count++] = node->key->choices ? node->key->choices[index] : item->text.ptr;
    }
    return true;
}

static bool read_statuses(struct loader *loader, const struct node *node, struct arena *arena,
                          union value *value)
{
    struct status_set *set = arena_alloc(arena, sizeof *set);
    if (!set)
        return false;
    value->pointer = set;
    bool takes_any = config_key_id(node->key) == CONFIG_STATUSES;
    for (const struct node *item = first_item(node); item; item = next_item(node, item)) {
        uint64_t status;
        if (takes_any && span_equal_nocase(item->text, SPAN("any")))
            set->any = true;
        else if (span_to_u64(item->text, &status) && status >= LOWEST_STATUS &&
                 status <= HIGHEST_STATUS)
            set->bits[status / 64] |= UINT64_C(1) << status % 64;
        else
            return refuse(loader, item->source,
                          "%s must be %sa list of statuses from %d to %d, as in [%s], not %s",
                          node->name.ptr, takes_any ? "any, or " : "", LOWEST_STATUS,
                          HIGHEST_STATUS, takes_any ? "200, 404" : "429, 503",
                          quoted(loader, item->text));
    }
    return true;
}

/* ---- Any value ---- */

static bool read_path(struct loader *loader, const struct node *node, struct span text,
                      union value *value)
{
    if (node->key->type == TYPE_PATH_OR_OFF &&
        (span_equal_nocase(text, SPAN("off")) || span_equal_nocase(text, SPAN("false"))))
        return true;
    if (!text.len)
        return refuse(loader, node->source, "%s is empty", node->name.ptr);
    value->text = path_resolve(loader, text, node->source);
    return value->text;
}

static bool read_scalar(struct loader *loader, const struct node *node, struct span text,
                        union value *value)
{
    switch (node->key->type) {
    case TYPE_BOOL:
        return bool_parse(text, &value->flag) ||
               refuse(loader, node->source, "%s must be true or false, not %s", node->name.ptr,
                      quoted(loader, text));
    case TYPE_CHOICE:
        return choice_read(loader, node->key, text, node->source, &value->small);
    case TYPE_TEXT:
        value->text = text.len ? text.ptr : NULL;
        return true;
    case TYPE_LITERAL:
        value->text = text.ptr;
        return true;
    case TYPE_PATH:
    case TYPE_PATH_OR_OFF:
        return read_path(loader, node, text, value);
    default:
        return read_number(loader, node, span_trim(text), value);
    }
}

/* A variable's own value has been through the shell already. */
static bool expands(const struct node *node)
{
    return node->key->type != TYPE_LITERAL && node->source.line && strstr(node->text.ptr, "${");
}

static bool read_value(struct loader *loader, const struct node *node, bool checking,
                       union value *value)
{
    enum value_type type = node->key->type;
    struct arena *arena = checking ? &loader->scratch : loader->kept;
    if (type == TYPE_NAMES || type == TYPE_METHODS)
        return read_names(loader, node, arena, &value->names);
    if (type == TYPE_STATUSES || type == TYPE_STATUSES_POINTER)
        return read_statuses(loader, node, arena, value);
    if (node->kind > NODE_SCALAR)
        return refuse(loader, node->source, "%s takes one value, not a %s", node->name.ptr,
                      node->kind == NODE_SEQUENCE ? "list" : "mapping");
    if (checking && (expands(node) || type == TYPE_PATH || type == TYPE_PATH_OR_OFF))
        return true;
    struct span text = node->text;
    if (expands(node) && !text_expand(loader, &text, node->source))
        return false;
    return read_scalar(loader, node, text, value);
}

bool value_check(struct loader *loader, const struct node *node)
{
    union value unused;
    if (node->kind != NODE_NULL)
        return read_value(loader, node, true, &unused);
    return node->text.len || refuse(loader, node->source, "%s has no value", node->name.ptr);
}

struct setting *setting_read(struct loader *loader, const struct node *node)
{
    struct setting *setting = arena_alloc(loader->kept, sizeof *setting);
    if (!setting || !read_value(loader, node, false, &setting->value))
        return NULL;
    setting->key = node->key;
    setting->source = node->source;
    return setting;
}

bool section_read(struct loader *loader, const struct node *section, void *target,
                  const struct setting **settings)
{
    for (struct node *member = node_first(section); member; member = member->next) {
        if (member->kind == NODE_NULL || member->key->inner || !member->key->size)
            continue;
        struct setting *setting = setting_read(loader, member);
        if (!setting)
            return false;
        config_key_store(setting->key, target, &setting->value);
        setting->next = *settings;
        *settings = setting;
    }
    return true;
}
