#include "cli/setup.h"

#include "cli/variables.h"
#include "util/install.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <unistd.h>

static bool read_own_directory(char directory[PATH_MAX])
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

const char *setup_directory(void)
{
    static char directory[PATH_MAX];
    if (read_own_directory(directory))
        return directory;
    fail("cannot find the directory that holds withcache's own files");
    return NULL;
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

struct config *setup_config(const struct invocation *invocation)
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
