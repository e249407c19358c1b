/* Stand-ins, so that the helper links before every command exists. */
#include "cli/command.h"
#include "cli/report/summary.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"
#define STAND_IN(name, ...)                                                                        \
    __attribute__((weak)) int name(__VA_ARGS__)                                                    \
    {                                                                                              \
        return fail(#name " is not built yet");                                                    \
    }
#define COMMAND(name) STAND_IN(command_##name, const struct command *command)

COMMAND(check)
COMMAND(policy)
COMMAND(explain) COMMAND(status) COMMAND(list) COMMAND(show) COMMAND(purge) COMMAND(clear)
    COMMAND(vacuum) COMMAND(verify) COMMAND(stats) COMMAND(events) STAND_IN(summary_begin, void)
        STAND_IN(summary_report, const struct config *config, const char *run_id, const char *file)
            STAND_IN(log_run_job, int argc, char **argv)
                __attribute__((weak)) void summary_abandon(void)
{
}
