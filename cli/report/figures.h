/* A tally, summed and sorted for the reports, and the three forms that they take. */
#ifndef CLI_REPORT_FIGURES_H
#define CLI_REPORT_FIGURES_H

#include "store/log/tally.h"

#include <stdio.h>

struct group {
    struct span name;
    struct counts counts;
};

struct miss {
    const char *token;
    const char *meaning;
    const char *advice;
    uint64_t count;
};

struct figures {
    const struct tally *tally;
    struct counts total;
    struct group *hosts; /* most hits first */
    size_t host_count;
    struct group roles[ROLE_COUNT];
    struct group layers[LAYERS];
    struct miss misses[REASON_COUNT + 1]; /* commonest first */
    size_t miss_count;

    /* For the caller to set. */
    const char *run_id;
    const char *note;
    bool incomplete; /* rotation has removed lines that may belong here */
};

/* Borrows `tally`. False without memory. */
bool figures_make(struct figures *figures, const struct tally *tally);
void figures_free(struct figures *figures);

/* A counter's share of the requests; 0 without any. */
double counts_share(const struct counts *counts, enum counter counter);

void figures_print_overview(FILE *stream, const struct figures *figures);
void figures_print_groups(FILE *stream, const struct figures *figures);
void figures_print_misses(FILE *stream, const struct figures *figures, size_t most);
void figures_print_json(FILE *stream, const struct figures *figures);
void figures_print_prometheus(FILE *stream, const struct figures *figures);

#endif
