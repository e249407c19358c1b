/* Prometheus's text format, without timestamps, as node_exporter's textfile collector wants it. */
#include "cli/report/figures.h"

#include "util/escape.h"

#include <inttypes.h>

static const struct metric {
    const char *name;
    enum counter counter;
    bool by_role;
    const char *help;
} metrics[] = {
    {"cache_hit_total", COUNT_HITS, true, "Requests served from the cache, stale ones included."},
    {"cache_revalidated_total", COUNT_REVALIDATIONS, true,
     "Requests that the origin answered with 304."},
    {"cache_stale_total", COUNT_STALE, true, "Requests served from a stale entry."},
    {"cache_stored_total", COUNT_STORED, true, "Responses stored."},
    {"cache_offline_504_total", COUNT_OFFLINE_MISSES, true,
     "Requests answered with 504 while offline."},
    {"cache_requests_total", COUNT_REQUESTS, true, "Requests, whatever became of them."},
    {"cache_bandwidth_saved_bytes_total", COUNT_BYTES_SAVED, false,
     "Bytes that the origin did not have to send."},
};

static void print_label_value(FILE *stream, struct span value)
{
    struct buf safe = {0};
    escape_add_text(&safe, value);
    for (const char *c = buf_str(&safe); *c; c++) {
        if (*c == '"' || *c == '\\')
            fputc('\\', stream);
        fputc(*c, stream);
    }
    buf_free(&safe);
}

/* A host that the cache never dealt with gets no series: a crawler meets them without end. */
static void print_sample(FILE *stream, const struct metric *metric, struct span host,
                         const char *role, const struct counts *counts)
{
    if (!counts_involve_cache(counts))
        return;
    fprintf(stream, "%s{host=\"", metric->name);
    print_label_value(stream, host);
    if (role)
        fprintf(stream, "\",role=\"%s", role);
    fprintf(stream, "\"} %" PRIu64 "\n", counts->of[metric->counter]);
}

void figures_print_prometheus(FILE *stream, const struct figures *figures)
{
    const struct tally *tally = figures->tally;
    for (const struct metric *metric = metrics; metric < metrics + COUNT_OF(metrics); metric++) {
        fprintf(stream, "# HELP %s %s\n# TYPE %s counter\n", metric->name, metric->help,
                metric->name);
        for (size_t i = 0; metric->by_role && i < tally->row_count; i++)
            print_sample(stream, metric, tally->rows[i].host, role_name(tally->rows[i].role),
                         &tally->rows[i].counts);
        for (size_t i = 0; !metric->by_role && i < figures->host_count; i++)
            print_sample(stream, metric, figures->hosts[i].name, NULL, &figures->hosts[i].counts);
    }
}
