#include "cli/command.h"
#include "store/log/fold.h"

#include <unistd.h>

int log_run_job(int argc, char **argv)
{
    if (argc != 3 || argv[2][0] != '/')
        return fail(HELPER_LOG_JOB " takes the log's absolute path");
    /* The program's directory may be about to be unmounted. */
    if (chdir("/") != 0)
        return EXIT_OWN_ERROR;
    fold_all(argv[2]);
    return 0;
}
