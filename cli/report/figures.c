#include "cli/report/figures.h"

#include <stdlib.h>

double counts_share(const struct counts *counts, enum counter counter)
{
    uint64_t requests = counts->of[COUNT_REQUESTS];
    return requests ? (double)counts->of[counter] / (double)requests : 0;
}

static int most_first(uint64_t a, uint64_t b)
{
    return (a < b) - (a > b);
}

static int by_name(const void *a, const void *b)
{
    struct span left = ((const struct group *)a)->name, right = ((const struct group *)b)->name;
    int order = memcmp(left.ptr, right.ptr, left.len < right.len ? left.len : right.len);
    return order ? order : most_first(right.len, left.len);
}

static int by_hits(const void *a, const void *b)
{
    static const enum counter ranks[] = {COUNT_HITS, COUNT_REVALIDATIONS, COUNT_REQUESTS};
    const struct group *left = a, *right = b;
    for (size_t i = 0; i < COUNT_OF(ranks); i++) {
        int order = most_first(left->counts.of[ranks[i]], right->counts.of[ranks[i]]);
        if (order)
            return order;
    }
    return by_name(a, b);
}

static int by_count(const void *a, const void *b)
{
    const struct miss *left = a, *right = b;
    int order = most_first(left->count, right->count);
    return order ? order : strcmp(left->token, right->token);
}

static void group_hosts(struct figures *figures)
{
    const struct tally *tally = figures->tally;
    struct group *hosts = figures->hosts;
    for (size_t i = 0; i < tally->row_count; i++)
        hosts[i] = (struct group){tally->rows[i].host, tally->rows[i].counts};
    qsort(hosts, tally->row_count, sizeof *hosts, by_name);
    size_t count = 0;
    for (size_t i = 0; i < tally->row_count; i++) {
        if (count && span_equal(hosts[count - 1].name, hosts[i].name))
            counts_add(&hosts[count - 1].counts, &hosts[i].counts);
        else
            hosts[count++] = hosts[i];
    }
    qsort(hosts, count, sizeof *hosts, by_hits);
    figures->host_count = count;
}

static struct miss explain_miss(enum reason reason, uint64_t count)
{
    if (reason == REASON_COUNT)
        return (struct miss){"other", "a reason that this version does not know", "", count};
    const char *meaning = reason == REASON_OK ? "not stored yet, or no longer fresh, so fetched"
                                              : reason_meaning(reason);
    return (struct miss){reason_token(reason), meaning, reason_advice(reason), count};
}

bool figures_make(struct figures *figures, const struct tally *tally)
{
    *figures = (struct figures){.tally = tally};
    figures->hosts = calloc(tally->row_count + 1, sizeof *figures->hosts);
    if (!figures->hosts)
        return false;
    group_hosts(figures);
    for (enum role role = 0; role < ROLE_COUNT; role++)
        figures->roles[role].name = span_of(role_name(role));
    for (size_t i = 0; i < tally->row_count; i++) {
        counts_add(&figures->total, &tally->rows[i].counts);
        counts_add(&figures->roles[tally->rows[i].role].counts, &tally->rows[i].counts);
    }
    for (size_t i = 0; i < LAYERS; i++)
        figures->layers[i] = (struct group){span_of(layer_name((enum layer)i)), tally->layers[i]};
    for (enum reason reason = 0; reason <= REASON_COUNT; reason++)
        if (tally->miss_reasons[reason])
            figures->misses[figures->miss_count++] =
                explain_miss(reason, tally->miss_reasons[reason]);
    qsort(figures->misses, figures->miss_count, sizeof *figures->misses, by_count);
    return true;
}

void figures_free(struct figures *figures)
{
    free(figures->hosts);
    figures->hosts = NULL;
}
