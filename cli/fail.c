#include "cli/command.h"

#include <stdio.h>

int fail(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    fputs("withcache: ", stderr);
    vfprintf(stderr, format, args);
    fputc('\n', stderr);
    va_end(args);
    return EXIT_OWN_ERROR;
}
