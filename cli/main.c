/* withcache-helper: the whole command line, and the engine's background jobs. */
#include "cli/output/terminal.h"
#include "cli/report/summary.h"
#include "cli/run.h"
#include "cli/setup.h"
#include "cli/supervise.h"
#include "cli/variables.h"
#include "shim/refresh.h"
#include "store/log/fold.h"
#include "util/install.h"

#include <errno.h>

static int run_command(const struct invocation *invocation)
{
    int status = invocation->action->run(&invocation->command);
    return status == EXIT_OWN_ERROR ? status : print_finish(status);
}

static int run_with_summary(const struct invocation *invocation)
{
    struct ending ending;
    int status = summary_begin();
    if (status != 0)
        return status;
    bool forked = supervise(run_become, invocation->program, &ending);
    if (!forked || !ending.started) {
        status = forked ? end_like(&ending) : fail("cannot start a process: %s", strerror(errno));
        summary_abandon();
        return status;
    }
    int reported = summary_report(invocation->command.config, variable_get("WITHCACHE_RUN_ID"),
                                  invocation->summary_file);
    status = end_like(&ending);
    /* A script that goes on to read the file must learn that it is not there. */
    return status == 0 && invocation->summary_file ? reported : status;
}

static int run_program(const struct invocation *invocation)
{
    int status = run_prepare(invocation);
    if (status != 0)
        return status;
    return invocation->summary ? run_with_summary(invocation) : run_become(invocation->program);
}

int main(int argc, char **argv)
{
    const char *directory = setup_directory();
    if (!directory)
        return EXIT_OWN_ERROR;
    if (argc > 1 && strcmp(argv[1], HELPER_REFRESH_JOB) == 0)
        return refresh_run_job(directory);
    if (argc > 1 && strcmp(argv[1], HELPER_LOG_JOB) == 0)
        return log_run_job(argc, argv);

    struct invocation invocation;
    int status = options_parse(&invocation, argv);
    if (status != 0)
        return status;
    invocation.command.directory = directory;
    if (invocation.action && invocation.action->needs == NEEDS_NOTHING)
        return run_command(&invocation);

    struct config *config = setup_config(&invocation);
    if (!config)
        return EXIT_OWN_ERROR;
    invocation.command.config = config;
    status = invocation.action ? run_command(&invocation) : run_program(&invocation);
    config_free(config);
    return status;
}
