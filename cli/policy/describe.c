#include "cli/policy/describe.h"

#include "cli/output/human.h"
#include "policy/role.h"

enum {
    HIGHEST_STATUS = 599
};

/* ---- Walking a policy ---- */

struct walk {
    const struct config *config;
    const struct position *position;
    policy_visitor *visit;
    void *context;
};

static bool is_unset(const struct config_key *key, union value value)
{
    return (key->type == TYPE_SECONDS && value.large == DURATION_UNSET) ||
           (key->type == TYPE_FEATURE && !value.pointer) ||
           (key->type == TYPE_LITERAL && !value.text);
}

static struct policy_value value_of(const struct config_key *section, const struct config_key *key,
                                    const void *target, const struct setting *setting)
{
    struct policy_value value = {.key = key, .setting = setting};
    snprintf(value.name, sizeof value.name, "%s%s%s", section ? section->name.ptr : "",
             section ? "." : "", key->name.ptr);
    value.value = config_key_fetch(key, target);
    value.unset = is_unset(key, value.value);
    return value;
}

static void visit_section(const struct walk *walk, const struct config_key *section,
                          const struct policy *policy)
{
    const struct feature *feature = config_key_fetch(section, policy).pointer;
    for (enum config_key_id id = 0; id < CONFIG_KEY_COUNT; id++) {
        const struct config_key *key = &config_keys[id];
        if (!(key->places & section->inner))
            continue;
        struct policy_value value =
            feature
                ? value_of(section, key, feature, setting_find(feature->settings, id))
                : value_of(section, key, policy, route_setting(walk->config, walk->position, id));
        if (id == CONFIG_FINAL_TTL &&
            (!value.setting || value.setting->value.large != value.value.large))
            value.setting = route_setting(walk->config, walk->position, CONFIG_TTL);
        walk->visit(&value, walk->context);
    }
}

static const char *mode_that_decides(const struct config *config, enum config_key_id id)
{
    if (!route_mode_decides(config->mode, id))
        return NULL;
    return config->mode == MODE_RECORD ? "--record" : "--replay";
}

void policy_each(const struct config *config, const struct position *position,
                 policy_visitor *visit, void *context)
{
    struct walk walk = {config, position, visit, context};
    struct route route;
    route_at(&route, config, position);
    for (enum config_key_id id = 0; id < CONFIG_KEY_COUNT; id++) {
        const struct config_key *key = &config_keys[id];
        if (key->places != IN_POLICY)
            continue;
        struct policy_value value =
            value_of(NULL, key, &route.policy, route_setting(config, position, id));
        if (key->inner && !value.unset) {
            visit_section(&walk, key, &route.policy);
            continue;
        }
        value.mode = mode_that_decides(config, id);
        if (value.mode || (id == CONFIG_SWRV && position->role != ROLE_METADATA))
            value.setting = NULL;
        if (id == CONFIG_CACHE) {
            value.unset = !value.setting && !value.mode;
            value.value.flag = !value.setting || value.setting->value.flag;
        }
        visit(&value, context);
    }
}

struct position position_of_rule(const struct host *host, const struct rule *rule)
{
    struct position position = {.host = host, .rule = rule, .role = rule->role};
    if (!rule->has_role)
        position.role = role_of_path(rule->pattern, &position.ending);
    return position;
}

/* ---- Text ---- */

static void add_statuses(struct buf *out, const struct status_set *set)
{
    const char *separator = "";
    if (set->any) {
        buf_add_str(out, "any");
        return;
    }
    buf_add_char(out, '[');
    for (int status = 0; status <= HIGHEST_STATUS; status++) {
        if (status_set_has(set, status)) {
            buf_addf(out, "%s%d", separator, status);
            separator = ", ";
        }
    }
    buf_add_char(out, ']');
}

static void add_names(struct buf *out, struct name_list list)
{
    buf_add_char(out, '[');
    for (size_t i = 0; i < list.count; i++)
        buf_addf(out, "%s%s", i ? ", " : "", list.names[i]);
    buf_add_char(out, ']');
}

void value_add(struct buf *out, const struct policy_value *described)
{
    union value value = described->value;
    if (described->unset) {
        buf_add_char(out, '-');
        return;
    }
    switch (described->key->type) {
    case TYPE_BOOL:
        buf_add_str(out, value.flag ? "true" : "false");
        break;
    case TYPE_CHOICE:
        buf_add_str(out, described->key->choices[value.small]);
        break;
    case TYPE_COUNT:
        buf_add_u64(out, value.small);
        break;
    case TYPE_SECONDS:
        buf_add_str(out, human_duration(value.large).text);
        break;
    case TYPE_NUMBER:
    case TYPE_RATE:
        buf_addf(out, "%.10g", value.number);
        break;
    case TYPE_LITERAL:
        buf_add_str(out, value.text);
        break;
    case TYPE_NAMES:
    case TYPE_METHODS:
        add_names(out, value.names);
        break;
    case TYPE_STATUSES:
    case TYPE_STATUSES_POINTER:
        add_statuses(out, value.pointer);
        break;
    default:
        buf_add_u64(out, (uint64_t)value.large);
    }
}

void source_add_short(struct buf *out, struct source source)
{
    const char *slash = source.line ? strrchr(source.name, '/') : NULL;
    source_add(out, (struct source){slash ? slash + 1 : source.name, source.line});
}

/* ---- JSON ---- */

static void emit_statuses(struct emitter *json, const char *name, const struct status_set *set)
{
    if (set->any) {
        emit_string(json, name, "any");
        return;
    }
    emit_array(json, name);
    for (int status = 0; status <= HIGHEST_STATUS; status++)
        if (status_set_has(set, status))
            emit_int(json, NULL, status);
    emit_end(json);
}

void value_emit(struct emitter *json, const char *name, const struct policy_value *described)
{
    union value value = described->value;
    if (described->unset) {
        emit_null(json, name);
        return;
    }
    switch (described->key->type) {
    case TYPE_BOOL:
        emit_bool(json, name, value.flag);
        break;
    case TYPE_CHOICE:
        emit_string(json, name, described->key->choices[value.small]);
        break;
    case TYPE_COUNT:
        emit_uint(json, name, value.small);
        break;
    case TYPE_NUMBER:
    case TYPE_RATE:
        emit_real(json, name, value.number);
        break;
    case TYPE_LITERAL:
        emit_string(json, name, value.text);
        break;
    case TYPE_NAMES:
    case TYPE_METHODS:
        emit_array(json, name);
        for (size_t i = 0; i < value.names.count; i++)
            emit_string(json, NULL, value.names.names[i]);
        emit_end(json);
        break;
    case TYPE_STATUSES:
    case TYPE_STATUSES_POINTER:
        emit_statuses(json, name, value.pointer);
        break;
    default:
        emit_int(json, name, value.large);
    }
}

void source_emit(struct emitter *json, const char *name, const struct source *source)
{
    struct buf text = {0};
    if (source)
        source_add(&text, *source);
    emit_string(json, name, text.data);
    buf_free(&text);
}
