#include "cli/report/summary.h"

#include "cli/output/human.h"
#include "cli/output/terminal.h"
#include "cli/report/figures.h"
#include "cli/report/selection.h"
#include "store/event.h"
#include "store/log/stream.h"

#include <errno.h>
#include <ftw.h>
#include <stdlib.h>
#include <unistd.h>

#define NO_REQUESTS "the program made no libcurl request, so nothing was cached"
#define SEE_DOCTOR "`withcache --doctor PROGRAM` tells whether a program can be cached"
#define DISABLED "WITHCACHE_DISABLE is set, so nothing was cached or counted"

enum {
    MOST_REASONS = 3,
    REMOVAL_TRIES = 3
};

static struct buf folder;
static struct buf private_log;

static bool make_folder_in(const char *parent)
{
    if (!parent || parent[0] != '/' || strchr(parent, ':'))
        return false;
    buf_addf(&folder, "%s/withcache-summary-XXXXXX", parent);
    if (!folder.failed && mkdtemp(folder.data) && chmod(folder.data, 0700) == 0)
        return true;
    buf_reset(&folder);
    return false;
}

int summary_begin(void)
{
    if (!make_folder_in(getenv("TMPDIR")) && !make_folder_in("/dev/shm") && !make_folder_in("/tmp"))
        return fail("--summary needs a directory to count in, and cannot make one in /tmp: %s; "
                    "set TMPDIR",
                    strerror(errno));
    buf_addf(&private_log, "%s/events.jsonl", buf_str(&folder));
    const char *outer = getenv(SUMMARY_LOGS_VARIABLE);
    struct buf list = {0};
    buf_addf(&list, "%s%s%s", buf_str(&private_log), outer ? ":" : "", outer ? outer : "");
    bool named = !private_log.failed && !list.failed &&
                 setenv(SUMMARY_LOGS_VARIABLE, buf_str(&list), 1) == 0;
    buf_free(&list);
    if (named)
        return 0;
    summary_abandon();
    return fail("out of memory");
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    remove(path);
    return 0;
}

void summary_abandon(void)
{
    /* A process that outlives the program may make the log anew until the folder is gone. */
    for (int i = 0; i < REMOVAL_TRIES && folder.len && access(folder.data, F_OK) == 0; i++)
        nftw(folder.data, remove_one, 2, FTW_DEPTH | FTW_PHYS);
    buf_free(&folder);
    buf_free(&private_log);
}

static void print_text(const struct figures *figures)
{
    struct buf title = {0};
    buf_addf(&title, "withcache: %s",
             human_plural(figures->total.of[COUNT_REQUESTS], "request", "requests").text);
    if (figures->run_id)
        buf_addf(&title, " in run %s", figures->run_id);
    print_heading(stderr, buf_str(&title));
    buf_free(&title);
    figures_print_overview(stderr, figures);
    figures_print_misses(stderr, figures, MOST_REASONS);
}

static int write_json(const struct figures *figures, const char *file)
{
    /* Opening /dev/stdout anew would truncate what the program has written there. */
    int inherited = stream_named_by(file);
    FILE *stream = inherited >= 0 ? fdopen(dup(inherited), "w") : fopen(file, "we");
    if (stream) {
        figures_print_json(stream, figures);
        bool written = !ferror(stream);
        if (fclose(stream) == 0 && written)
            return 0;
    }
    return fail("cannot write the summary to %s: %s", file, strerror(errno));
}

static int report(const struct tally *tally, const char *run_id, const char *file)
{
    struct figures figures;
    if (!figures_make(&figures, tally))
        return fail("out of memory");
    figures.run_id = run_id;
    if (tally->last_ms == 0 && config_is_disabled(environ)) {
        figures.note = DISABLED;
        fputs("withcache: " DISABLED "\n", stderr);
    } else if (tally->last_ms == 0) {
        figures.note = NO_REQUESTS "; " SEE_DOCTOR;
        fputs("withcache: " NO_REQUESTS "\nwithcache: " SEE_DOCTOR "\n", stderr);
    } else if (!file) {
        print_text(&figures);
    }
    int status = file ? write_json(&figures, file) : 0;
    figures_free(&figures);
    return status;
}

int summary_report(const struct config *config, const char *run_id, const char *file)
{
    const struct command everything = {.config = config, .since_s = DURATION_UNSET};
    struct selection selection;
    struct tally tally = {0};
    int status = selection_open(&selection, private_log.data, &everything);
    if (!status)
        status = selection_tally(&selection, &tally);
    selection_close(&selection);
    summary_abandon();
    if (!status)
        status = report(&tally, run_id, file);
    tally_free(&tally);
    return status;
}
