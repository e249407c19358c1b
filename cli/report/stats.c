#include "cli/output/human.h"
#include "cli/output/terminal.h"
#include "cli/report/figures.h"
#include "cli/report/log_access.h"
#include "cli/report/selection.h"

enum {
    MOST_REASONS = 8
};

static void print_title(const struct command *command, const struct figures *figures)
{
    uint64_t requests = figures->total.of[COUNT_REQUESTS];
    struct buf title = {0};
    buf_add_str(&title,
                requests ? human_plural(requests, "request", "requests").text : "No requests");
    if (command->run_id)
        buf_addf(&title, " in run %s", command->run_id);
    if (command->since_s != DURATION_UNSET)
        buf_addf(&title, " in the last %s", human_duration(command->since_s).text);
    else if (requests)
        buf_addf(&title, " since %s", human_time(figures->tally->first_ms).text);
    if (!requests)
        buf_addf(&title, " in %s", command->config->telemetry.path);
    print_heading(stdout, buf_str(&title));
    buf_free(&title);
}

static void print_tables(const struct command *command, const struct figures *figures)
{
    print_title(command, figures);
    if (figures->total.of[COUNT_REQUESTS]) {
        figures_print_overview(stdout, figures);
        figures_print_groups(stdout, figures);
        figures_print_misses(stdout, figures, MOST_REASONS);
    }
    const char *trouble = log_write_trouble(command->config->telemetry.path);
    if (trouble && !figures->total.of[COUNT_REQUESTS])
        printf("The log cannot be written (%s); choose another with --log.\n", trouble);
    if (figures->tally->damaged || figures->incomplete)
        putchar('\n');
    if (figures->tally->damaged)
        printf("Skipped %s.\n",
               human_plural(figures->tally->damaged, "damaged line", "damaged lines").text);
    if (figures->incomplete)
        puts("Older lines have been rotated away and are not counted here.");
}

static int report(const struct command *command, const struct selection *selection,
                  const struct tally *tally)
{
    struct figures figures;
    if (!figures_make(&figures, tally))
        return fail("out of memory");
    figures.run_id = command->run_id;
    figures.incomplete = selection_lacks_lines(selection);
    if (command->format == FORMAT_JSON) {
        figures_print_json(stdout, &figures);
    } else if (command->format == FORMAT_PROMETHEUS) {
        figures_print_prometheus(stdout, &figures);
        selection_warn(selection);
    } else {
        print_tables(command, &figures);
    }
    figures_free(&figures);
    return print_finish(0);
}

int command_stats(const struct command *command)
{
    struct selection selection;
    struct tally tally = {0};
    int status = selection_open(&selection, command->config->telemetry.path, command);
    if (!status)
        status = selection_tally(&selection, &tally);
    if (!status)
        status = report(command, &selection, &tally);
    tally_free(&tally);
    selection_close(&selection);
    return status;
}
