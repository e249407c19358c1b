/* --explain URL. */
#include "cli/command.h"
#include "cli/output/human.h"
#include "cli/output/table.h"
#include "cli/policy/advice.h"
#include "cli/policy/describe.h"
#include "cli/policy/surprises.h"

#include <errno.h>

static void add_origin_of(struct buf *out, const struct policy_value *value, bool in_full)
{
    if (value->setting)
        (in_full ? source_add : source_add_short)(out, value->setting->source);
    else
        buf_add_str(out, value->mode ? value->mode : "default");
}

/* ---- As text ---- */

static void print_sentence(const char *label, const char *start, sentence_fn *add,
                           const struct prospect *prospect)
{
    struct buf text = {0};
    add(&text, prospect);
    if (text.len)
        print_fact(stdout, label, "%s%s%s", start, *start ? ", " : "", text.data);
    buf_free(&text);
}

static void print_section(const char *title)
{
    putchar('\n');
    print_heading(stdout, title);
}

static void print_routing(const struct prospect *prospect)
{
    const struct config *config = prospect->config;
    const struct rule *rule = prospect->position.rule;
    print_section("Routing");
    print_fact(stdout, "configuration", "%s%s%s", config->path,
               config->environment ? ", environment " : "",
               config->environment ? config->environment : "");
    print_sentence("host", "", add_host_choice, prospect);
    if (rule) {
        struct buf place = {0};
        source_add_short(&place, rule->source);
        print_fact(stdout, "rule", "%s %s (%s)", rule->regex ? "regex" : "match", rule->pattern.ptr,
                   buf_str(&place));
        buf_free(&place);
    }
    print_sentence("role", role_name(prospect->route.role), add_role_choice, prospect);
}

static void print_value(const struct policy_value *value, void *table)
{
    enum style style = value->setting || value->mode ? STYLE_PLAIN : STYLE_DIM;
    struct buf text = {0};
    table_style(table, style);
    table_cellf(table, "  %s", value->name);
    value_add(&text, value);
    table_style(table, style);
    table_cell(table, buf_str(&text));
    buf_reset(&text);
    add_origin_of(&text, value, false);
    table_style(table, style);
    table_cell(table, buf_str(&text));
    buf_free(&text);
}

static void print_policy(const struct prospect *prospect)
{
    static const struct column columns[] = {
        {NULL, COLUMN_LEFT}, {NULL, COLUMN_LEFT}, {NULL, COLUMN_LEFT}};
    print_section("Policy");
    struct table table = table_begin(stdout, columns, COUNT_OF(columns));
    policy_each(prospect->config, &prospect->position, print_value, &table);
    table_end(&table);
}

static void print_stored(const struct prospect *prospect)
{
    const struct entry *entry = &prospect->found.entry;
    const struct verdict *verdict = &prospect->verdict;
    print_section("Stored");
    if (!prospect->stored) {
        print_fact(stdout, "response", "none");
        return;
    }
    print_fact(stdout, "response", "%d to %.*s, %s, received %s%s%s", entry->status,
               (int)entry->method.len, entry->method.ptr, human_size(entry->body_size).text,
               human_ago(entry->received_ms, prospect->now_ms).text,
               entry->flags & ENTRY_RECORDED ? ", recorded" : "",
               entry->flags & ENTRY_FINAL ? ", final" : "");
    print_fact(stdout, "freshness", "%s for %s", verdict->stale ? "stale" : "fresh",
               human_duration(verdict->stale ? -verdict->remaining_s : verdict->remaining_s).text);
    print_fact(stdout, "answers", "%s",
               !prospect->plain ? "only a request with the same method, credentials and options"
               : entry->flags & ENTRY_STRICT
                   ? "a request with the same headers, proxy and trust"
                   : "a request with the same proxy and trust, as Vary allows");
}

static void print_last_request(const struct prospect *prospect)
{
    const struct last_request *last = &prospect->last;
    if (!last->known)
        return;
    print_section("Last request");
    print_fact(stdout, "request", "%s by %s, %s", buf_str(&last->verb), buf_str(&last->program),
               human_ago(last->at_ms, prospect->now_ms).text);
    print_fact(stdout, "outcome", "%s, %s", buf_str(&last->status), buf_str(&last->token));
    if (last->reason != REASON_OK)
        print_fact(stdout, "because", "%s%s%s", reason_meaning(last->reason),
                   last->detail.len ? ": " : "", buf_str(&last->detail));
    print_sentence("to change it", "", add_last_remedy, prospect);
}

static void print_explanation(const struct prospect *prospect, struct span warnings)
{
    print_heading(stdout, buf_str(&prospect->url));
    print_sentence("a GET now", "", add_outcome, prospect);
    print_sentence("because", "", add_cause, prospect);
    print_sentence("to change it", "", add_remedy, prospect);
    warnings_print(warnings);
    print_routing(prospect);
    print_stored(prospect);
    print_last_request(prospect);
    print_policy(prospect);
}

/* ---- As JSON ---- */

static void emit_sentence(struct emitter *json, const char *name, sentence_fn *add,
                          const struct prospect *prospect)
{
    struct buf text = {0};
    add(&text, prospect);
    emit_string(json, name, text.len ? text.data : NULL);
    buf_free(&text);
}

static void emit_now(struct emitter *json, const struct prospect *prospect)
{
    static const char *const actions[] = {
        [NEXT_SERVE] = "serve",           [NEXT_SERVE_AND_REFRESH] = "serve-and-refresh",
        [NEXT_REVALIDATE] = "revalidate", [NEXT_FETCH] = "fetch",
        [NEXT_BYPASS] = "bypass",         [NEXT_OFFLINE_504] = "offline-504",
    };
    emit_object(json, "now");
    emit_string(json, "action", actions[prospect->next]);
    emit_string(json, "reason", reason_token(prospect->reason));
    emit_sentence(json, "cause", add_cause, prospect);
    emit_sentence(json, "advice", add_remedy, prospect);
    emit_end(json);
}

static void emit_routing(struct emitter *json, const struct prospect *prospect)
{
    const struct position *position = &prospect->position;
    const struct rule *rule = position->rule;
    emit_string(json, "host", position->host ? position->host->name : NULL);
    source_emit(json, "host_source", position->host ? &position->host->source : NULL);
    emit_string(json, "rule", rule ? rule->pattern.ptr : NULL);
    source_emit(json, "rule_source", rule ? &rule->source : NULL);
    emit_string(json, "role", role_name(position->role));
    emit_string(json, "role_from",
                prospect->role_by_content_type ? "content-type"
                : rule && rule->has_role       ? "rule"
                : position->ending.len         ? "ending"
                                               : "default");
    emit_bool(json, "cached", prospect->route.refusal == REASON_OK);
}

static void emit_value(const struct policy_value *value, void *json)
{
    struct buf source = {0};
    add_origin_of(&source, value, true);
    emit_object(json, value->name);
    value_emit(json, "value", value);
    emit_string(json, "source", buf_str(&source));
    emit_end(json);
    buf_free(&source);
}

static void emit_stored(struct emitter *json, const struct prospect *prospect)
{
    const struct entry *entry = &prospect->found.entry;
    if (!prospect->stored) {
        emit_null(json, "stored");
        return;
    }
    emit_object(json, "stored");
    emit_span(json, "verb", entry->method);
    emit_int(json, "http_status", entry->status);
    emit_uint(json, "bytes", entry->body_size);
    emit_time(json, "received", entry->received_ms);
    emit_int(json, "age_s", prospect->verdict.age_s);
    emit_int(json, "remaining_s", prospect->verdict.remaining_s);
    emit_bool(json, "stale", prospect->verdict.stale);
    emit_bool(json, "recorded", entry->flags & ENTRY_RECORDED);
    emit_bool(json, "answers_plain_get", prospect->plain);
    emit_end(json);
}

static void emit_last_request(struct emitter *json, const struct prospect *prospect)
{
    const struct last_request *last = &prospect->last;
    if (!last->known) {
        emit_null(json, "last_request");
        return;
    }
    emit_object(json, "last_request");
    emit_time(json, "ts", last->at_ms);
    emit_string(json, "program", buf_str(&last->program));
    emit_string(json, "verb", buf_str(&last->verb));
    emit_string(json, "status", buf_str(&last->status));
    emit_string(json, "reason", buf_str(&last->token));
    emit_int(json, "http_status", last->http_status);
    emit_string(json, "detail", last->detail.len ? last->detail.data : NULL);
    emit_sentence(json, "advice", add_last_remedy, prospect);
    emit_end(json);
}

static void emit_explanation(const struct prospect *prospect, struct span warnings)
{
    struct emitter json = {.stream = stdout};
    emit_object(&json, NULL);
    emit_string(&json, "url", buf_str(&prospect->url));
    emit_now(&json, prospect);
    warnings_emit(&json, warnings);
    emit_string(&json, "config", prospect->config->path);
    emit_string(&json, "environment", prospect->config->environment);
    emit_routing(&json, prospect);
    emit_stored(&json, prospect);
    emit_last_request(&json, prospect);
    emit_object(&json, "policy");
    policy_each(prospect->config, &prospect->position, emit_value, &json);
    emit_end(&json);
    emit_end(&json);
}

int command_explain(const struct command *command)
{
    struct url url;
    struct prospect prospect;
    /* The URL is not repeated, since one that does not parse cannot be redacted. */
    if (!url_parse(&url, span_trim(span_of(command->argument))))
        return fail("--explain needs a whole http:// or https:// URL, with no space in it");
    struct buf warnings = {0};
    surprises_add(&warnings, command->config);
    bool made = prospect_make(&prospect, command->config, &url);
    if (made)
        (command->format == FORMAT_JSON ? emit_explanation
                                        : print_explanation)(&prospect, buf_span(&warnings));
    buf_free(&warnings);
    prospect_free(&prospect);
    return made ? 0 : fail("%s", strerror(ENOMEM));
}
