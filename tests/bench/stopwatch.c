/* stopwatch PROGRAM [ARG...]: microseconds from spawn to exit on stderr, free of Python's overhead.
 * BENCH_PRELOAD becomes the program's LD_PRELOAD. */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    const char *preload = getenv("BENCH_PRELOAD");
    if (argc < 2 || (preload && setenv("LD_PRELOAD", preload, 1) != 0))
        return 2;
    struct timespec start, end;
    pid_t child = 0;
    int status = 1;
    clock_gettime(CLOCK_MONOTONIC, &start);
    if (posix_spawn(&child, argv[1], NULL, NULL, argv + 1, environ) == 0)
        waitpid(child, &status, 0);
    clock_gettime(CLOCK_MONOTONIC, &end);
    fprintf(stderr, "%f\n",
            (double)(end.tv_sec - start.tv_sec) * 1e6 +
                (double)(end.tv_nsec - start.tv_nsec) / 1e3);
    return status != 0;
}
