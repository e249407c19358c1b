#include "cli/run.h"

#include "cli/variables.h"
#include "util/run_id.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* A nested call belongs to the outer run. */
static void choose_run_id(void)
{
    if (variable_get("WITHCACHE_RUN_ID"))
        return;
    struct buf id = {0};
    run_id_add(&id);
    variable_set("WITHCACHE_RUN_ID", buf_str(&id));
    buf_free(&id);
}

static int report_not_found(const char *name)
{
    int before_value = (int)strcspn(name, "=");
    struct buf dashed = {0};
    buf_addf(&dashed, "--%s", name);
    const struct option_spec *meant = option_named(buf_span(&dashed));
    buf_free(&dashed);

    if (meant)
        fail("%s: command not found; did you mean %s?", name, meant->name);
    else if (strchr(name, ' ') && strcspn(name, " ") < strcspn(name, "/="))
        fail("%.*s ...: command not found; leave out the quotes around the command, or use sh -c",
             (int)strcspn(name, " "), name);
    else if (strstr(name, "://"))
        fail("a URL is not a program; name one, as in: withcache curl URL");
    else if (name[before_value])
        fail("%.*s=...: command not found; variables go before withcache", before_value, name);
    else if (!strchr(name, '/'))
        fail("%s: command not found", name);
    else if (access(name, F_OK) == 0)
        fail("%s: its interpreter is missing; see withcache --doctor %s", name, name);
    else
        fail("%s: %s", name, strerror(ENOENT));
    return EXIT_NOT_FOUND;
}

int run_become(char **program)
{
    execvp(program[0], program);
    if (errno == ENOENT)
        return report_not_found(program[0]);
    fail("%s: %s", program[0], strerror(errno));
    return EXIT_CANNOT_RUN;
}

int run_prepare(const struct invocation *invocation)
{
    const struct config *config = invocation->command.config;
    const char *directory = invocation->command.directory;
    struct stat file;
    if (stat(config->path, &file) == 0 && S_ISFIFO(file.st_mode))
        return fail("%s is a pipe, but each process reads the configuration anew; use a file",
                    config->path);
    if (mode_is_offline(config->mode) && config_is_disabled(environ))
        return fail("WITHCACHE_DISABLE is set, so nothing would keep the program offline");

    choose_run_id();
    variables_make_absolute(config);
    variables_pin_paths(config);
    if (variable_get("WITHCACHE_BUILD_DIR"))
        variable_set("WITHCACHE_BUILD_DIR", directory);
    return variables_add_preload(directory);
}
