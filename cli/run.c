#include "cli/run.h"

#include "cli/variables.h"
#include "policy/config/values.h"
#include "util/clock.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define RUN_ID_BYTES 6

/* A nested call belongs to the outer run. */
static void choose_run_id(void)
{
    if (variable_get("WITHCACHE_RUN_ID"))
        return;
    uint64_t bits;
    if (getrandom(&bits, sizeof bits, GRND_NONBLOCK) != sizeof bits)
        bits = (uint64_t)clock_mono_us() ^ (uint64_t)getpid() << 24;
    struct buf id = {0};
    buf_add_hex(&id, &bits, RUN_ID_BYTES);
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

static bool is_disabled(void)
{
    const char *value = variable_get("WITHCACHE_DISABLE");
    bool on = false;
    return value && (!bool_parse(span_of(value), &on) || on);
}

int run_prepare(const struct invocation *invocation)
{
    const struct config *config = invocation->command.config;
    const char *directory = invocation->command.directory;
    struct stat file;
    if (stat(config->path, &file) == 0 && S_ISFIFO(file.st_mode))
        return fail("%s is a pipe, but each process reads the configuration anew; use a file",
                    config->path);
    if (mode_is_offline(config->mode) && is_disabled())
        return fail("WITHCACHE_DISABLE is set, so nothing would keep the program offline");

    choose_run_id();
    variables_make_absolute(config);
    variables_pin_paths(config);
    if (variable_get("WITHCACHE_BUILD_DIR"))
        variable_set("WITHCACHE_BUILD_DIR", directory);
    return variables_add_preload(directory);
}
