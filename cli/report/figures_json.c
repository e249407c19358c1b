#include "cli/report/figures.h"

#include "cli/output/emit.h"

enum {
    TOP_HOSTS = 10
};

static void emit_counts(struct emitter *json, const struct counts *counts)
{
    static const char *const keys[] = {
#define COUNTER(name, key) key,
#include "store/log/counter.tbl"
#undef COUNTER
    };
    for (size_t i = 0; i < COUNTERS; i++)
        emit_uint(json, keys[i], counts->of[i]);
    emit_real(json, "hit_rate", counts_share(counts, COUNT_HITS));
}

static void emit_groups(struct emitter *json, const char *name, const char *key,
                        const struct group *groups, size_t count)
{
    static const struct counts nothing;
    emit_array(json, name);
    for (size_t i = 0; i < count; i++) {
        if (memcmp(&groups[i].counts, &nothing, sizeof nothing) == 0)
            continue;
        emit_object(json, NULL);
        emit_span(json, key, groups[i].name);
        emit_counts(json, &groups[i].counts);
        emit_end(json);
    }
    emit_end(json);
}

static void emit_top_hosts(struct emitter *json, const struct figures *figures)
{
    emit_array(json, "top_hosts_by_hits");
    for (size_t i = 0; i < figures->host_count && i < TOP_HOSTS; i++) {
        const struct group *host = &figures->hosts[i];
        if (host->counts.of[COUNT_HITS] == 0 && host->counts.of[COUNT_REVALIDATIONS] == 0)
            break;
        emit_object(json, NULL);
        emit_span(json, "host", host->name);
        emit_uint(json, "hits", host->counts.of[COUNT_HITS]);
        emit_uint(json, "revalidations", host->counts.of[COUNT_REVALIDATIONS]);
        emit_end(json);
    }
    emit_end(json);
}

static void emit_misses(struct emitter *json, const struct figures *figures)
{
    emit_array(json, "miss_reasons");
    for (size_t i = 0; i < figures->miss_count; i++) {
        const struct miss *miss = &figures->misses[i];
        emit_object(json, NULL);
        emit_string(json, "reason", miss->token);
        emit_uint(json, "count", miss->count);
        emit_string(json, "meaning", miss->meaning);
        emit_string(json, "advice", *miss->advice ? miss->advice : NULL);
        emit_end(json);
    }
    emit_end(json);
}

void figures_print_json(FILE *stream, const struct figures *figures)
{
    const struct counts *total = &figures->total;
    struct emitter json = {.stream = stream};
    emit_object(&json, NULL);

    emit_object(&json, "cache");
    emit_counts(&json, total);
    emit_real(&json, "revalidation_rate", counts_share(total, COUNT_REVALIDATIONS));
    emit_real(&json, "stale_served_percent", 100 * counts_share(total, COUNT_STALE));
    emit_real(&json, "bandwidth_saved_mb", (double)total->of[COUNT_BYTES_SAVED] / (1 << 20));
    emit_top_hosts(&json, figures);
    emit_groups(&json, "by_host", "host", figures->hosts, figures->host_count);
    emit_groups(&json, "by_role", "role", figures->roles, ROLE_COUNT);
    emit_groups(&json, "by_layer", "layer", figures->layers, LAYERS);
    emit_misses(&json, figures);
    emit_end(&json);

    emit_object(&json, "log");
    emit_string(&json, "run_id", figures->run_id);
    emit_time(&json, "first", figures->tally->first_ms);
    emit_time(&json, "last", figures->tally->last_ms);
    emit_uint(&json, "notices", figures->tally->notices);
    emit_uint(&json, "damaged_lines", figures->tally->damaged);
    emit_bool(&json, "complete", !figures->incomplete);
    emit_end(&json);

    if (figures->note)
        emit_string(&json, "note", figures->note);
    emit_end(&json);
}
