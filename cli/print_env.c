/* --print-env: the variables that put a program under the cache without the withcache command. */
#include "cli/command.h"
#include "cli/output/emit.h"
#include "cli/variables.h"

#include <unistd.h>

static bool is_wanted(struct span name, const char *directory)
{
    if (span_equal(name, SPAN("LD_LIBRARY_PATH")))
        return preload_needs_search_path(directory);
    return span_equal(name, SPAN("LD_PRELOAD")) ||
           (span_starts(name, SPAN("WITHCACHE_")) && !variable_is_internal(name));
}

static bool needs_quotes(const char *value)
{
    for (; *value; value++) {
        char lower = ascii_lower(*value);
        if (!(lower >= 'a' && lower <= 'z') && !ascii_digit(lower) && !strchr("%+,-./:=@_", lower))
            return true;
    }
    return false;
}

/* Quoted so that sh, systemd and a Dockerfile all read the same value. */
static void print_value(const char *value)
{
    if (!strchr(value, '\'')) {
        printf(needs_quotes(value) ? "'%s'\n" : "%s\n", value);
        return;
    }
    putchar('"');
    for (; *value; value++)
        printf(strchr("\"\\$`", *value) ? "\\%c" : "%c", *value);
    puts("\"");
}

int command_print_env(const struct command *command)
{
    variables_make_absolute(command->config);
    int status = variables_add_preload(command->directory);
    if (status != 0)
        return status;

    bool as_json = command->format == FORMAT_JSON;
    struct emitter json = {.stream = stdout};
    struct buf name = {0};
    if (as_json)
        emit_object(&json, NULL);
    for (char **variable = environ; *variable; variable++) {
        struct span value = span_of(*variable);
        buf_set(&name, span_cut(&value, '='));
        if (value.len == 0 || !is_wanted(buf_span(&name), command->directory))
            continue;
        if (as_json) {
            emit_span(&json, buf_str(&name), value);
        } else {
            printf("%s=", buf_str(&name));
            print_value(value.ptr);
        }
    }
    if (as_json)
        emit_end(&json);
    buf_free(&name);
    return 0;
}
