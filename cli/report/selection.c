#include "cli/report/selection.h"

#include "cli/output/human.h"
#include "util/clock.h"

#include <errno.h>
#include <stdio.h>
#include <sys/resource.h>

struct filter {
    const struct selection *selection;
    record_visitor *visit;
    void *context;
};

static int fail_to_read(const char *path)
{
    if (errno == ESPIPE)
        return fail("the log %s is a pipe or a device, so it cannot be read back", path);
    return fail("cannot read the log %s: %s", path, strerror(errno));
}

/* A log that rotates fast has many files for a few seconds, and all are opened at once. */
static void allow_many_files(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

int selection_open(struct selection *selection, const char *path, const struct command *command)
{
    *selection = (struct selection){.path = path, .run_id = span_of(command->run_id)};
    selection->narrowed = command->run_id || command->since_s != DURATION_UNSET;
    if (command->since_s != DURATION_UNSET)
        selection->from_ms = clock_wall_ms() - command->since_s * 1000;
    if (!path)
        return fail("the log is off, so there is nothing to report; name one with --log FILE");
    allow_many_files();
    return history_open(&selection->history, path) ? 0 : fail_to_read(path);
}

static bool visit_if_selected(const struct record *record, void *context)
{
    const struct filter *filter = context;
    const struct selection *selection = filter->selection;
    if (record->at_ms < selection->from_ms ||
        (selection->run_id.ptr && !span_equal(record->run_id, selection->run_id)))
        return true;
    return filter->visit(record, filter->context);
}

int selection_read(struct selection *selection, record_visitor *visit, void *context)
{
    struct filter filter = {selection, visit, context};
    return history_read(&selection->history, true, visit_if_selected, &filter)
               ? 0
               : fail_to_read(selection->path);
}

int selection_tally(struct selection *selection, struct tally *tally)
{
    struct history *history = &selection->history;
    int status = 0;
    if (selection->narrowed) {
        status = selection_read(selection, tally_add, tally);
    } else {
        *tally = history->totals.tally;
        history->totals.tally = (struct tally){0};
        if (!history_read(history, false, tally_add, tally))
            status = fail_to_read(selection->path);
    }
    tally->damaged += history->damaged;
    return !status && tally->failed ? fail("out of memory") : status;
}

bool selection_lacks_lines(const struct selection *selection)
{
    const struct totals *totals = &selection->history.totals;
    return totals->damaged ||
           (totals->tally.last_ms && totals->tally.last_ms >= selection->from_ms);
}

void selection_warn(const struct selection *selection)
{
    if (selection->history.damaged)
        fprintf(stderr, "withcache: skipped %s in the log\n",
                human_plural(selection->history.damaged, "damaged line", "damaged lines").text);
    if (selection->history.totals.damaged)
        fputs("withcache: the totals of the rotated logs are damaged and left out\n", stderr);
}

void selection_close(struct selection *selection)
{
    history_close(&selection->history);
}
