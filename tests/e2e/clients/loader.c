/*
 * loader URL STEP...: a program that links no libcurl, and opens things at run time.
 *
 *   local FILE, global FILE, deepbind FILE, lazy FILE   dlopen a plugin and run it
 *   ffi LIBRARY    dlopen a libcurl and fetch through dlsym, as a foreign function interface does
 *   again NUMBER   run the plugin of that step again
 *   close NUMBER   dlclose what that step opened
 *   probe SYMBOL   is it in the global scope?
 */
#include <curl/curl.h>
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_STEPS = 16
};

#define LOOK_UP(library, name) ((__typeof__(&(name)))dlsym(library, #name))

void plugin_run(const char *url);

const char *whose_symbol(void)
{
    return "the program's";
}

static void fetch_through_dlsym(void *library, const char *url)
{
    struct curl_tlssessioninfo *tls = NULL;
    CURL *easy = LOOK_UP(library, curl_easy_init)();
    LOOK_UP(library, curl_easy_setopt)(easy, CURLOPT_URL, url);
    CURLcode result = LOOK_UP(library, curl_easy_perform)(easy);
    LOOK_UP(library, curl_easy_getinfo)(easy, CURLINFO_TLS_SSL_PTR, &tls);
    printf(" %s %d\n", tls->backend == CURLSSLBACKEND_GNUTLS ? "gnutls" : "openssl", result);
    LOOK_UP(library, curl_easy_cleanup)(easy);
}

static void *open_and_run(const char *how, const char *file, const char *url)
{
    int flags = strcmp(how, "global") == 0     ? RTLD_NOW | RTLD_GLOBAL
                : strcmp(how, "deepbind") == 0 ? RTLD_NOW | RTLD_DEEPBIND
                : strcmp(how, "lazy") == 0     ? RTLD_LAZY | RTLD_DEEPBIND
                                               : RTLD_NOW;
    void *library = dlopen(file, flags);
    const char *error = dlerror();
    if (error || !library)
        printf("dlerror: %s\n", error ? error : "none");
    else if (strcmp(how, "ffi") == 0)
        fetch_through_dlsym(library, url);
    else
        LOOK_UP(library, plugin_run)(url);
    return library;
}

int main(int argc, char **argv)
{
    void *opened[MAX_STEPS] = {0};
    for (int step = 0; step < MAX_STEPS && 3 + 2 * step < argc; step++) {
        const char *verb = argv[2 + 2 * step], *object = argv[3 + 2 * step];
        void *earlier = opened[strtoul(object, NULL, 10) % MAX_STEPS];
        if (strcmp(verb, "close") == 0)
            dlclose(earlier);
        else if (strcmp(verb, "again") == 0)
            LOOK_UP(earlier, plugin_run)(argv[1]);
        else if (strcmp(verb, "probe") == 0)
            printf("%s: %s\n", object, dlsym(RTLD_DEFAULT, object) ? "found" : "absent");
        else
            opened[step] = open_and_run(verb, object, argv[1]);
    }
    return 0;
}
