/* withcache-helper: all of the withcache command but finding this file. */
#include "cli/options.h"
#include "cli/output/terminal.h"
#include "cli/run.h"
#include "cli/variables.h"
#include "shim/refresh.h"
#include "store/log/fold.h"
#include "util/install.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <unistd.h>

static bool find_own_directory(char directory[PATH_MAX])
{
    ssize_t length = readlink("/proc/self/exe", directory, PATH_MAX - 1);
    if (length > 0)
        directory[length] = '\0';
    else if (!realpath((const char *)getauxval(AT_EXECFN), directory)) /* no /proc in a chroot */
        return false;
    char *slash = strrchr(directory, '/');
    if (slash)
        *slash = '\0';
    return slash != NULL;
}

/* The loader knows only variables; the user should read the name that they typed. */
static int report_config_error(const struct invocation *invocation, const struct buf *error)
{
    struct span cause = buf_span(error), source = span_cut(&cause, ':');
    const struct option_spec *culprit = NULL;
    size_t suspects = 0;
    for (const struct option_spec *option = option_specs; option < option_specs + option_count;
         option++) {
        if (option_given(invocation, option) && span_equal(source, span_of(option->variable))) {
            culprit = option;
            suspects++;
        }
    }
    if (suspects != 1 || cause.len == 0)
        return fail("%s", error->len > 0 ? buf_str(error) : strerror(ENOMEM));
    if (culprit->joiner) /* the fault may lie in what the variable held before */
        return fail("%s (%s):%s", culprit->name, culprit->variable, cause.ptr);
    return fail("%s:%s", culprit->name, cause.ptr);
}

static struct config *load_config(const struct invocation *invocation)
{
    struct buf shipped = {0}, error = {0};
    buf_addf(&shipped, "%s/" INSTALL_CONFIG, invocation->command.directory);
    variables_release_pins();
    bool store_only = invocation->action && invocation->action->needs == NEEDS_STORE;
    struct config *config =
        (store_only ? config_load_for_store : config_load)(environ, buf_str(&shipped), &error);
    if (!config)
        report_config_error(invocation, &error);
    buf_free(&shipped);
    buf_free(&error);
    return config;
}

static int run_command(const struct invocation *invocation)
{
    int status = invocation->action->run(&invocation->command);
    return status == EXIT_OWN_ERROR ? status : print_finish(status);
}

int main(int argc, char **argv)
{
    static char directory[PATH_MAX];
    if (argc < 1 || !find_own_directory(directory))
        return fail("cannot find the directory that holds " INSTALL_HELPER);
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

    struct config *config = load_config(&invocation);
    if (!config)
        return EXIT_OWN_ERROR;
    invocation.command.config = config;
    status = invocation.action ? run_command(&invocation) : run_program(&invocation);
    config_free(config);
    return status;
}
