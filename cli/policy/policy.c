/* --policy: a row for each role and rule of each host. */
#include "cli/command.h"
#include "cli/output/human.h"
#include "cli/output/table.h"
#include "cli/policy/describe.h"

struct report {
    const struct config *config;
    struct table table;
    struct emitter *json; /* NULL for a table */
    struct buf text;
};

/* Stands for any listed host, under a global rule. */
static const struct host any_host = {.name = "*", .level.gives_lifetime = true};

static void add_lifetime(struct buf *out, const struct position *position,
                         const struct route *route)
{
    const struct policy *policy = &route->policy;
    if (route->refusal != REASON_OK) {
        buf_add_str(out, "not cached");
        return;
    }
    if (policy->final && policy->final->only) {
        buf_addf(out, "%s if final", human_duration(policy->final->ttl_s).text);
        return;
    }
    if (policy->ttl_s != DURATION_UNSET)
        buf_add_str(out, human_duration(policy->ttl_s).text);
    else
        buf_add_str(out, position->host == &any_host ? "the host's" : "by headers");
    if (policy->final)
        buf_addf(out, ", final %s", human_duration(policy->final->ttl_s).text);
}

static void add_rate(struct buf *out, const struct rate_limit *limit)
{
    if (!limit) {
        buf_add_char(out, '-');
        return;
    }
    buf_addf(out, "%g/s, %g", limit->refill_per_sec, limit->capacity);
    if (limit->burst > 0)
        buf_addf(out, "+%g", limit->burst);
    buf_add_str(out, " at once");
}

static void print_row(struct report *report, const struct position *position,
                      const struct route *route)
{
    struct table *table = &report->table;
    const struct rule *rule = position->rule;
    bool cached = route->refusal == REASON_OK;
    if (rule)
        table_cellf(table, "%s%s", position->host == &any_host ? "" : "  ", rule->pattern.ptr);
    else
        table_cell(table, position->host ? position->host->name : "(other hosts)");
    table_cell(table, role_name(position->role));

    buf_reset(&report->text);
    add_lifetime(&report->text, position, route);
    table_style(table, cached ? STYLE_PLAIN : STYLE_DIM);
    table_cell(table, buf_str(&report->text));
    table_cell(table, human_duration(cached ? route->policy.swrv_s : DURATION_UNSET).text);

    buf_reset(&report->text);
    add_rate(&report->text, route->policy.rate_limit);
    table_cell(table, buf_str(&report->text));
}

static void emit_policy_value(const struct policy_value *value, void *json)
{
    value_emit(json, value->name, value);
}

static void emit_row(struct report *report, const struct position *position,
                     const struct route *route)
{
    struct emitter *json = report->json;
    emit_object(json, NULL);
    emit_string(json, "host", position->host ? position->host->name : NULL);
    emit_string(json, "rule", position->rule ? position->rule->pattern.ptr : NULL);
    emit_string(json, "role", role_name(position->role));
    emit_bool(json, "cached", route->refusal == REASON_OK);
    emit_string(json, "reason", reason_token(route->refusal));
    policy_each(report->config, position, emit_policy_value, json);
    emit_end(json);
}

static void report_row(struct report *report, struct position position)
{
    struct route route;
    route_at(&route, report->config, &position);
    (report->json ? emit_row : print_row)(report, &position, &route);
}

static void report_roles(struct report *report, const struct host *host)
{
    for (enum role role = 0; role < ROLE_COUNT; role++)
        report_row(report, (struct position){.host = host, .role = role});
}

static void report_rules(struct report *report, const struct host *host, const struct rule *rule)
{
    for (; rule; rule = rule->next)
        report_row(report, position_of_rule(host, rule));
}

static void report_all(struct report *report)
{
    const struct routing *routing = report->config->routing;
    for (const struct host *host = routing->hosts; host; host = host->next) {
        report_roles(report, host);
        report_rules(report, host, host->rules);
    }
    report_roles(report, NULL);
    report_rules(report, &any_host, routing->rules);
}

int command_policy(const struct command *command)
{
    static const struct column columns[] = {
        {"HOST OR RULE", COLUMN_SHRINKS}, {"ROLE", COLUMN_LEFT},       {"LIFETIME", COLUMN_LEFT},
        {"STALE WINDOW", COLUMN_LEFT},    {"RATE LIMIT", COLUMN_LEFT},
    };
    const struct config *config = command->config;
    struct emitter json = {.stream = stdout};
    struct report report = {.config = config};
    if (command->format == FORMAT_JSON) {
        report.json = &json;
        emit_object(&json, NULL);
        emit_string(&json, "config", config->path);
        emit_string(&json, "environment", config->environment);
        emit_array(&json, "policies");
        report_all(&report);
        emit_end(&json);
        emit_end(&json);
    } else {
        report.table = table_begin(stdout, columns, COUNT_OF(columns));
        report_all(&report);
        table_end(&report.table);
    }
    buf_free(&report.text);
    return 0;
}
