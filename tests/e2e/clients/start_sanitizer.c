/*
 * Preloaded after a sanitizer runtime, to start it before any other constructor runs. Left alone it
 * starts at the first malloc, which in curl comes from a library that holds libc's locale lock, and
 * the program then hangs in setlocale().
 */
#include <stdlib.h>

__attribute__((constructor)) static void start_sanitizer(void)
{
    void *volatile memory = malloc(1);
    free(memory);
}
