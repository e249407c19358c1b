/*
 * withcache-launcher: starts a program, and hands all else to the helper. It exists because loading
 * the store's libraries takes longer than the rest of a start, so it must link none of them.
 */
#include "cli/run.h"
#include "cli/setup.h"
#include "util/install.h"

#include <errno.h>
#include <idn2.h>
#include <stdlib.h>
#include <unistd.h>

/* Setting and unsetting variables changes the array, but never a string in it. */
static char **copy_environment(void)
{
    size_t count = 0;
    while (environ[count])
        count++;
    char **copy = calloc(count + 1, sizeof *copy);
    return copy ? memcpy(copy, environ, count * sizeof *copy) : NULL;
}

/* How we were called. */
static const char *directory;
static char **arguments;
static char **inherited;

static int hand_over(void)
{
    struct buf helper = {0};
    buf_addf(&helper, "%s/" INSTALL_HELPER, directory);
    arguments[0] = (char *)buf_str(&helper);
    execve(arguments[0], arguments, inherited);
    int status = fail("%s: %s; build or install withcache again", arguments[0], strerror(errno));
    buf_free(&helper);
    return status;
}

/* In place of libidn2, which few configurations need: one with a Unicode host goes to the helper.
 */
int idn2_lookup_u8(const uint8_t *src, uint8_t **lookupname, int flags)
{
    (void)src;
    (void)lookupname;
    (void)flags;
    exit(hand_over());
}

void idn2_free(void *ptr)
{
    free(ptr);
}

static int launch(struct invocation *invocation)
{
    struct config *config = setup_config(invocation);
    if (!config)
        return EXIT_OWN_ERROR;
    invocation->command.config = config;
    int status = run_prepare(invocation);
    if (status == 0)
        status = run_become(invocation->program);
    config_free(config);
    return status;
}

int main(int argc, char **argv)
{
    directory = setup_directory();
    arguments = argv;
    if (argc < 1 || !directory)
        return EXIT_OWN_ERROR;
    /* The helper reads the options again, and must not find them applied already. */
    inherited = copy_environment();
    if (!inherited)
        return fail("%s", strerror(ENOMEM));

    struct invocation invocation;
    int status = options_parse(&invocation, argv);
    invocation.command.directory = directory;
    if (status == 0)
        status = invocation.action || invocation.summary ? hand_over() : launch(&invocation);
    free(inherited);
    return status;
}
