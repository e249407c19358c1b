#include "tests/unit/config_support.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MOST_VARIABLES = 16,
    PATH_SIZE = 256
};

char scratch_home[] = "/tmp/withcache-config-XXXXXX";

static struct config *loaded;
static struct buf error;

int scratch_home_make(void **state)
{
    (void)state;
    return mkdtemp(scratch_home) ? 0 : -1;
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

int scratch_home_remove(void **state)
{
    (void)state;
    config_free(loaded);
    loaded = NULL;
    buf_free(&error);
    return nftw(scratch_home, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_path(const char *name)
{
    static char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s/%s", scratch_home, name);
    return path;
}

void scratch_write(const char *name, struct span bytes)
{
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s/%s", scratch_home, name);
    remove(path);
    FILE *file = fopen(path, "we");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes.len ? bytes.ptr : "", 1, bytes.len, file), bytes.len);
    assert_int_equal(fclose(file), 0);
}

const struct config *try_load(struct span yaml, const char *const *variables)
{
    char home[PATH_SIZE], file[PATH_SIZE];
    char *envp[MOST_VARIABLES + 3] = {0};
    size_t count = 0;
    for (; variables && variables[count] && count < MOST_VARIABLES; count++)
        envp[count] = (char *)variables[count];
    snprintf(home, sizeof home, "HOME=%s", scratch_home);
    snprintf(file, sizeof file, "WITHCACHE_CONFIG=%s/cache.yaml", scratch_home);
    envp[count] = home;
    envp[count + 1] = file;

    scratch_write("cache.yaml", yaml);
    config_free(loaded);
    buf_reset(&error);
    loaded = config_load(envp, NULL, &error);
    return loaded;
}

const char *load_error(void)
{
    bool names_file = span_starts(buf_span(&error), span_of(scratch_home));
    return buf_str(&error) + (names_file ? strlen(scratch_home) + 1 : 0);
}

const struct config *must_load(const char *const *yaml_then_variables)
{
    if (!try_load(span_of(yaml_then_variables[0]), yaml_then_variables + 1))
        fail_msg("%s", load_error());
    return loaded;
}

const char *must_refuse(const char *const *yaml_then_variables)
{
    if (try_load(span_of(yaml_then_variables[0]), yaml_then_variables + 1))
        fail_msg("this loaded: %s", yaml_then_variables[0]);
    return load_error();
}

struct route route_of(const char *url)
{
    struct url parsed;
    struct route route;
    assert_true(url_parse(&parsed, span_of(url)));
    route_request(&route, loaded, &parsed);
    return route;
}
