/* From the merged tree to the routing: the controller, tiers, rules and hosts. */
#include "policy/config/host_name.h"
#include "policy/config/level.h"
#include "policy/config/url_regex.h"
#include "policy/config/values.h"

struct builder {
    struct loader *loader;
    struct routing *routing;
    const struct node *tier_nodes;
    struct name_map tiers;
};

static bool read_tiered_level(struct builder *builder, const struct node *mapping,
                              struct level *level, struct policy *policy)
{
    struct loader *loader = builder->loader;
    const struct node *tier = node_member(mapping, CONFIG_TIER);
    if (tier) {
        const struct setting *setting = setting_read(loader, tier);
        if (!setting)
            return false;
        struct span name = span_of(setting->value.text);
        level->tier = name_map_get(&builder->tiers, name);
        level->tier_name = name.ptr;
        if (!level->tier) {
            refuse(loader, tier->source, "unknown tier %s", quoted(loader, name));
            return node_hint_member(loader, builder->tier_nodes, name);
        }
    }
    return level_read(loader, mapping, level, policy);
}

static bool read_tiers(struct builder *builder)
{
    struct loader *loader = builder->loader;
    for (struct node *node = node_first(builder->tier_nodes); node; node = node->next) {
        struct policy policy = builder->routing->base;
        struct level *tier = arena_alloc(loader->kept, sizeof *tier);
        if (!tier || !level_read(loader, node, tier, &policy) ||
            !name_map_put(&builder->tiers, &loader->scratch, node->name, tier))
            return false;
        builder->routing->tier_count++;
    }
    return true;
}

static bool read_pattern(struct loader *loader, const struct node *node, struct rule *rule)
{
    const struct node *match = node_member(node, CONFIG_MATCH);
    const struct node *regex = node_member(node, CONFIG_REGEX);
    if (!match == !regex)
        return refuse(loader, node->source, "a rule needs either match or regex%s",
                      match ? ", not both" : "");
    rule->pattern = match ? match->text : regex->text;
    if (regex) {
        rule->regex = url_regex_compile(loader, rule->pattern, regex->source);
        return rule->regex;
    }
    if (!span_starts(rule->pattern, SPAN("/")) && !span_starts(rule->pattern, SPAN("*")) &&
        !span_starts(rule->pattern, SPAN("http")))
        return refuse(loader, match->source,
                      "match %s fits no URL; start it with / for a path, or with * or http",
                      quoted(loader, rule->pattern));
    return true;
}

static bool read_rule(struct builder *builder, const struct node *node, const struct host *host,
                      struct policy policy, struct rule *rule)
{
    struct loader *loader = builder->loader;
    rule->source = node->source;
    const struct node *role = node_member(node, CONFIG_ROLE);
    if (role) {
        const struct setting *setting = setting_read(loader, role);
        if (!setting)
            return false;
        rule->has_role = true;
        rule->role = (enum role)setting->value.small;
    }
    if (host && host->roles[rule->role])
        level_apply(host->roles[rule->role], &policy);
    if (!read_pattern(loader, node, rule) ||
        !read_tiered_level(builder, node, &rule->level, &policy))
        return false;

    const struct node *from = node_member(node_member(node, CONFIG_FINAL), CONFIG_FINAL_FROM);
    if (from && strstr(from->text.ptr, "$1") && !strchr(rule->pattern.ptr, rule->regex ? '(' : '*'))
        return refuse(loader, from->source, "from uses $1, but the rule has no %s to fill it",
                      rule->regex ? "group" : "*");
    return true;
}

static bool read_rules(struct builder *builder, const struct node *parent, const struct host *host,
                       const struct policy *policy, struct rule **tail)
{
    const struct node *list = node_member(parent, CONFIG_RULES);
    for (struct node *node = node_first(list); node; node = node->next) {
        *tail = arena_alloc(builder->loader->kept, sizeof **tail);
        if (!*tail || !read_rule(builder, node, host, *policy, *tail))
            return false;
        tail = &(*tail)->next;
        builder->routing->rule_count++;
    }
    return true;
}

static bool read_roles(struct builder *builder, const struct node *roles, struct host *host,
                       const struct policy *host_policy)
{
    for (enum role role = 0; roles && role < ROLE_COUNT; role++) {
        const struct node *node = node_find(roles, span_of(role_name(role)));
        if (!node)
            continue;
        struct policy policy = *host_policy;
        struct level *level = arena_alloc(builder->loader->kept, sizeof *level);
        if (!level || !read_tiered_level(builder, node, level, &policy))
            return false;
        host->roles[role] = level;
    }
    return true;
}

static bool index_host(struct routing *routing, struct host *host)
{
    struct host_name parts = host_name_split(span_of(host->name));
    struct span name = span_skip(span_of(host->name), parts.wildcard);
    host->wildcard = parts.wildcard;
    routing->has_ports |= parts.port.len > 0;
    routing->has_wildcards |= parts.wildcard;
    routing->host_count++;
    return name_map_put(&routing->by_name, &routing->arena, name, host);
}

static bool read_hosts(struct builder *builder, const struct node *hosts)
{
    struct routing *routing = builder->routing;
    struct host **tail = &routing->hosts;
    for (struct node *node = node_first(hosts); node; node = node->next) {
        struct policy policy = routing->base;
        struct host *host = arena_alloc(&routing->arena, sizeof *host);
        if (!host)
            return false;
        host->name = node->name.ptr;
        host->source = node->source;
        if (!read_tiered_level(builder, node, &host->level, &policy) ||
            !read_roles(builder, node_member(node, CONFIG_ROLES), host, &policy) ||
            !read_rules(builder, node, host, &policy, &host->rules) || !index_host(routing, host))
            return false;
        host->cached = host_has_cached_route(routing, host);
        *tail = host;
        tail = &host->next;
    }
    return true;
}

static bool read_controller(struct loader *loader, const struct node *controller)
{
    struct routing *routing = loader->config->routing;
    const struct node *node = node_member(controller, CONFIG_DEFAULT);
    if (node) {
        struct setting *setting = setting_read(loader, node);
        if (!setting)
            return false;
        routing->cache_by_default = setting->value.small;
        setting->next = routing->general;
        routing->general = setting;
    }
    routing->base = default_policy;
    routing->base.mode = loader->config->mode;
    return level_read(loader, controller, &routing->controller, &routing->base);
}

bool routing_build(struct loader *loader, const struct node *root)
{
    struct routing *routing = loader->config->routing;
    struct builder builder = {loader, routing, node_member(root, CONFIG_TIERS), {0}};
    return read_controller(loader, node_member(root, CONFIG_CONTROLLER)) && read_tiers(&builder) &&
           read_rules(&builder, root, NULL, &routing->base, &routing->rules) &&
           read_hosts(&builder, node_member(root, CONFIG_HOSTS));
}
