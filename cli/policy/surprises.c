#include "cli/policy/surprises.h"

#include "cli/options.h"
#include "cli/output/terminal.h"
#include "cli/variables.h"
#include "policy/config/loader.h"
#include "util/file.h"

#include <sys/stat.h>
#include <unistd.h>

#define NEARBY_FILE "./cache.yaml"

/* Only near misses, since scripts and withcache itself keep other variables under our prefix. */
static void examine_variables(struct buf *warnings)
{
    for (char **entry = environ; *entry; entry++) {
        struct span value = span_of(*entry);
        struct speller speller = {.wrong = span_cut(&value, '=')};
        if (!span_starts_nocase(speller.wrong, SPAN("WITHCACHE_")) ||
            span_contains_nocase(speller.wrong, SPAN("__")))
            continue;
        for (size_t i = 0; i < option_count; i++)
            if (option_specs[i].variable)
                speller_offer(&speller, span_of(option_specs[i].variable));
        if (speller.distance <= 2 && !span_equal(speller.wrong, speller.nearest))
            buf_addf(warnings, "%.*s: no such variable; did you mean %s?\n", (int)speller.wrong.len,
                     speller.wrong.ptr, speller.nearest.ptr);
        buf_free(&speller.choices);
    }
}

/* A copy of the file in use, as in a checkout, is no surprise. */
static bool passes_over_nearby_file(const struct config *config)
{
    struct stat file;
    if (variable_get("WITHCACHE_CONFIG") || stat(NEARBY_FILE, &file) != 0 || !S_ISREG(file.st_mode))
        return false;
    struct buf nearby = {0}, used = {0};
    bool same = file_read(config->path, (size_t)file.st_size + 1, &used) &&
                file_read(NEARBY_FILE, used.len + 1, &nearby) &&
                span_equal(buf_span(&nearby), buf_span(&used));
    buf_free(&nearby);
    buf_free(&used);
    return !same;
}

void surprises_add(struct buf *warnings, const struct config *config)
{
    if (config_is_disabled(environ))
        buf_add_str(warnings, "WITHCACHE_DISABLE is set, so nothing is cached; unset it\n");
    if (passes_over_nearby_file(config))
        buf_add_str(warnings, NEARBY_FILE " is not read; to use it, give -c cache.yaml\n");
    examine_variables(warnings);
}

void warnings_print(struct span warnings)
{
    while (warnings.len) {
        struct span warning = span_cut(&warnings, '\n');
        print_fact(stdout, "warning", "%.*s", (int)warning.len, warning.ptr);
    }
}

void warnings_emit(struct emitter *json, struct span warnings)
{
    emit_array(json, "warnings");
    while (warnings.len)
        emit_span(json, NULL, span_cut(&warnings, '\n'));
    emit_end(json);
}
