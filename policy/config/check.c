/* Checks a tree against the schema, the environments that are not in use included. */
#include "policy/config/host_name.h"
#include "policy/config/values.h"

/* The likeliest of the places where a key may stand. */
static enum place usual_place(const struct config_key *key)
{
    return key->places == IN_POLICY ? IN_HOST : (enum place)(1U << __builtin_ctz(key->places));
}

static bool names_role(struct span name)
{
    for (enum role role = 0; role < ROLE_COUNT; role++)
        if (span_equal_nocase(name, span_of(role_name(role))))
            return true;
    return false;
}

static bool refuse_key(struct loader *loader, const struct node *member, enum place place)
{
    refuse(loader, member->source, "unknown key %s", quoted(loader, member->name));
    if (member->source.line)
        buf_addf(loader->error, " %s", place_phrase(place));

    const struct config_key *elsewhere = config_key_find(member->name, (enum place) ~0U);
    if (elsewhere) {
        buf_addf(loader->error, "; it belongs %s", place_phrase(usual_place(elsewhere)));
        return false;
    }
    struct span value = member->name;
    if (config_key_find(span_cut(&value, ':'), place)) {
        buf_add_str(loader->error, "; put a space after the colon");
        return false;
    }
    if (place == IN_HOST && names_role(member->name)) {
        buf_add_str(loader->error, "; it belongs under the host's \"role\"");
        return false;
    }
    struct speller speller = {.wrong = member->name};
    for (size_t i = 0; i < CONFIG_KEY_COUNT; i++)
        if (config_keys[i].places & place)
            speller_offer(&speller, config_keys[i].name);
    return speller_hint(&speller, loader);
}

/* A section with nothing in it becomes an empty mapping. */
static bool expect_mapping(struct loader *loader, struct node *node, const char *example)
{
    if (node->kind == NODE_NULL)
        node->kind = NODE_MAPPING;
    if (node->kind == NODE_MAPPING)
        return true;
    if (node->name.len)
        return refuse(loader, node->source, "%s must be a mapping, as in %s",
                      quoted(loader, node->name), example);
    return refuse(loader, node->source, "expected a mapping, as in %s", example);
}

static bool normalise_name(struct loader *loader, struct node *member, enum place place)
{
    const struct config_key *roles = &config_keys[CONFIG_ROLE];
    unsigned role;
    if (place == IN_HOST && config_key_find(member->name, IN_HOST) && member->kind != NODE_NULL &&
        (member->kind != NODE_MAPPING || span_equal(member->name, SPAN("role"))))
        return refuse(loader, member->source, "%s belongs under a host; indent it further",
                      quoted(loader, member->name));
    if (place == IN_HOST)
        return host_name_normalise(loader, &member->name, member->source);
    if (place == IN_ROLE) {
        if (!choice_read(loader, roles, member->name, member->source, &role))
            return false;
        member->name = span_of(roles->choices[role]);
    }
    return true;
}

static bool check_named(struct loader *loader, struct node *mapping, enum place place)
{
    if (!expect_mapping(loader, mapping,
                        place == IN_HOST   ? "{example.org: {ttl_s: 1h}}"
                        : place == IN_ROLE ? "{metadata: {ttl_s: 1h}}"
                                           : "{name: {...}}"))
        return false;
    for (struct node *member = node_take_children(mapping), *next; member; member = next) {
        next = member->next;
        struct span written = member->name;
        if (!normalise_name(loader, member, place))
            return false;
        const struct node *earlier = node_find(mapping, member->name);
        if (earlier)
            return refuse(loader, member->source, "%s is the same %s as the one on line %u: %s",
                          quoted(loader, written), place == IN_HOST ? "host" : "role",
                          earlier->source.line, member->name.ptr);
        if (!node_add(loader, mapping, member) || !check_tree(loader, member, place))
            return false;
    }
    return true;
}

static bool check_listed(struct loader *loader, struct node *list, enum place place)
{
    if (list->kind != NODE_SEQUENCE && list->kind != NODE_NULL)
        return refuse(loader, list->source, "%s must be a list, each item starting with \"- \"",
                      list->name.ptr);
    for (struct node *item = node_first(list); item; item = item->next) {
        item->name = (struct span){0};
        if (!check_tree(loader, item, place))
            return false;
    }
    return true;
}

static bool check_member(struct loader *loader, struct node *member)
{
    const struct config_key *key = member->key;
    bool on;
    switch (key->type) {
    case TYPE_FEATURE:
        if (member->kind == NODE_NULL || feature_is_off(member))
            return true;
        if (member->kind == NODE_SCALAR && bool_parse(member->text, &on))
            member->kind = NODE_MAPPING;
        return check_tree(loader, member, key->inner);
    case TYPE_SECTION:
        return check_tree(loader, member, key->inner);
    case TYPE_NAMED_SECTIONS:
        return check_named(loader, member, key->inner);
    case TYPE_LISTED_SECTIONS:
        return check_listed(loader, member, key->inner);
    default:
        /* Here null is a value to compare with, and not the lack of one. */
        if (config_key_id(key) == CONFIG_FINAL_EQUALS && member->kind == NODE_NULL &&
            member->text.len) {
            member->kind = NODE_SCALAR;
            member->text = SPAN("null");
        }
        return value_check(loader, member);
    }
}

static const char *example_for(enum place place)
{
    switch (place) {
    case IN_FILE:
    case IN_ENVIRONMENT:
        return "{hosts: {example.org: {ttl_s: 1h}}}";
    case IN_STORAGE:
    case IN_TELEMETRY:
        return "{max_size: 100MB}";
    case IN_SHARED:
        return "{url: \"redis://cache.internal\"}";
    case IN_RULE:
        return "{match: \"/search*\", ttl_s: 1h}";
    case IN_KEY:
        return "{ignore_params: [utm_source]}";
    case IN_RATE_LIMIT:
        return "{capacity: 5, refill_per_sec: 1}";
    case IN_RETRY:
        return "{max_attempts: 4}";
    case IN_FINAL:
        return "{json: /done, ttl_s: 1d}";
    default:
        return "{ttl_s: 1h}";
    }
}

bool check_tree(struct loader *loader, struct node *root, enum place place)
{
    if (!expect_mapping(loader, root, example_for(place)))
        return false;
    for (struct node *member = node_first(root); member; member = member->next) {
        /* A home for anchors, as in a Compose file. */
        if (place == IN_FILE && span_starts(member->name, SPAN("x-")))
            continue;
        member->key = config_key_find(member->name, place);
        if (!member->key)
            return refuse_key(loader, member, place);
        if (!check_member(loader, member))
            return false;
    }
    return true;
}
