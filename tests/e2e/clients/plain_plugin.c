/* A module that does not use libcurl, for loader.c. It prints how its symbols were bound. */
#include <dlfcn.h>
#include <stdio.h>

const char *whose_symbol(void)
{
    return "the plugin's";
}

void plugin_run(const char *unused)
{
    (void)unused;
    printf("bound to %s\n", whose_symbol());
    printf("finds itself: %d\n", dlsym(RTLD_DEFAULT, "plugin_run") != NULL);
    printf("is its own next: %d\n", dlsym(RTLD_NEXT, "plugin_run") != NULL);
}
