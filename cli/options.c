/* Reads the command line. No message repeats the value of an unknown option: it may be a secret
 * that was meant for the program. */
#include "cli/options.h"

#include "cli/variables.h"
#include "policy/config/loader.h"
#include "policy/units.h"

#include <stdlib.h>
#include <unistd.h>

static const char *const format_names[] = {
    [FORMAT_TABLE] = "table",
    [FORMAT_JSON] = "json",
    [FORMAT_PROMETHEUS] = "prometheus",
    [FORMAT_CSV] = "csv",
};

struct parser {
    struct invocation *invocation;
    char **next;
    const struct option_spec *mode;
};

static bool value_is_optional(const struct option_spec *option)
{
    return option->value && option->value[0] == '[';
}

/* A command's argument is not the word after it but the first that is no option. */
static bool takes_next_word(const struct option_spec *option)
{
    return option->value && !value_is_optional(option) && option->kind != OPTION_COMMAND;
}

static const char *nearest_option(struct span typed)
{
    struct speller speller = {.wrong = typed};
    for (size_t i = 0; i < option_count; i++)
        speller_offer(&speller, span_of(option_specs[i].name));
    buf_free(&speller.choices);
    return speller.distance <= 2 && typed.len > 3 ? speller.nearest.ptr : NULL;
}

static int unknown_option(struct span name)
{
    const char *nearest = nearest_option(name);
    if (nearest)
        return fail("unknown option %.*s; did you mean %s?", (int)name.len, name.ptr, nearest);
    return fail("unknown option %.*s; the program's own options go after its name (see --help)",
                (int)name.len, name.ptr);
}

static int conflict(const struct option_spec *first, const struct option_spec *second)
{
    return fail("%s and %s cannot be used together", first->name, second->name);
}

static int choose_mode(struct parser *parser, const struct option_spec *option)
{
    const struct option_spec *earlier = parser->mode;
    if (earlier && mode_is_offline(earlier->mode) != mode_is_offline(option->mode))
        return conflict(earlier, option);
    /* Replaying is a way of being offline, so the two do not conflict. */
    if (!earlier || option->mode == MODE_REPLAY)
        parser->mode = option;
    return 0;
}

/* The option displaces an inherited mode, but never opens a network that was closed. */
static int apply_mode(const struct option_spec *chosen)
{
    if (!mode_is_offline(chosen->mode) && mode_is_offline(config_mode(environ)))
        return fail("%s needs the network, which WITHCACHE_OFFLINE or WITHCACHE_REPLAY (set by an "
                    "outer withcache?) forbids",
                    chosen->name);
    for (size_t i = 0; i < option_count; i++)
        if (option_specs[i].kind == OPTION_MODE)
            unsetenv(option_specs[i].variable);
    variable_set(chosen->variable, "1");
    return 0;
}

static int choose_format(struct command *command, const char *name)
{
    for (size_t i = 0; i < COUNT_OF(format_names); i++) {
        if (span_equal_nocase(span_of(name), span_of(format_names[i]))) {
            command->format = (enum format)i;
            return 0;
        }
    }
    return fail("--format: \"%s\" is not table, json, prometheus or csv", name);
}

static int choose_since(struct command *command, const char *text)
{
    int64_t milliseconds;
    if (!duration_parse(span_of(text), &milliseconds))
        return fail("--since: \"%s\" is not a duration such as 90s, 30m, 48h or 7d", text);
    command->since_s = (milliseconds + 999) / 1000;
    return 0;
}

static int take_argument(struct invocation *invocation, const char *word)
{
    const struct option_spec *action = invocation->action;
    if (!action->value)
        return fail("%s takes no argument and runs no program", action->name);
    if (invocation->command.argument)
        return fail("%s takes one argument; quote a pattern so that the shell leaves it alone",
                    action->name);
    if (!*word)
        return fail("%s: the argument is empty", action->name);
    invocation->command.argument = word;
    return 0;
}

static int choose_command(struct invocation *invocation, const struct option_spec *option,
                          const char *value)
{
    if (invocation->action && invocation->action != option && option->run != command_help)
        return conflict(invocation->action, option);
    invocation->action = option;
    return value ? take_argument(invocation, value) : 0;
}

/* The variable that this option shares with --cache-host would take a host alone. */
static bool lacks_role(const struct option_spec *option, const char *value)
{
    return strcmp(option->name, "--cache-role") == 0 && value && value[strcspn(value, ":=")] != ':';
}

/* `value` is what was attached to the option's own word, or NULL. */
static int apply(struct parser *parser, const struct option_spec *option, const char *value)
{
    struct invocation *invocation = parser->invocation;
    if (value && !option->value)
        return fail("%s takes no value", option->name);
    if (!value && takes_next_word(option)) {
        if (!*parser->next || span_starts(span_of(*parser->next), SPAN("--")))
            return fail("%s needs a value: %s %s", option->name, option->name, option->value);
        value = *parser->next++;
    }
    if (value && !*value)
        return fail("%s: the value is empty", option->name);
    if (lacks_role(option, value))
        return fail("%s needs a role, as in example.org:metadata=ttl_s:60; for a whole host use "
                    "--cache-host",
                    option->name);
    invocation->given |= (uint64_t)1 << (option - option_specs);

    switch (option->kind) {
    case OPTION_SETTING:
        if (option->joiner)
            variable_append(option->variable, option->joiner, value);
        else
            variable_set(option->variable, value ? value : "1");
        return 0;
    case OPTION_MODE:
        return choose_mode(parser, option);
    case OPTION_SUMMARY:
        if (!value && *parser->next && span_ends_nocase(span_of(*parser->next), SPAN(".json")) &&
            **parser->next != '-')
            return fail("--summary takes its file after an equals sign: --summary=%s",
                        *parser->next);
        invocation->summary = true;
        invocation->summary_file = value;
        return 0;
    case OPTION_COMMAND:
        return choose_command(invocation, option, value);
    case OPTION_FORMAT:
        return choose_format(&invocation->command, value);
    case OPTION_SINCE:
        return choose_since(&invocation->command, value);
    case OPTION_RUN:
        invocation->command.run_id = value;
        return 0;
    }
    return 0;
}

static int parse_long(struct parser *parser, const char *word)
{
    struct span name = {word, strcspn(word, "=")};
    const struct option_spec *option = option_named(name);
    if (!option)
        return unknown_option(name);
    return apply(parser, option, word[name.len] ? word + name.len + 1 : NULL);
}

static const struct option_spec *option_lettered(char letter)
{
    for (size_t i = 0; i < option_count; i++)
        if (option_specs[i].letter == letter)
            return &option_specs[i];
    return NULL;
}

static int parse_letters(struct parser *parser, const char *word)
{
    /* Read as letters, "-config" would be -c with the value "onfig". */
    struct span whole = {word, strcspn(word, "=")};
    for (size_t i = 0; i < option_count; i++)
        if (span_equal(whole, span_of(option_specs[i].name + 1)))
            return unknown_option(whole);

    for (const char *letter = word + 1; *letter; letter++) {
        const struct option_spec *option = option_lettered(*letter);
        if (!option)
            return unknown_option((struct span){(char[]){'-', *letter}, 2});
        if (option->value)
            return apply(parser, option, letter[1] ? letter + 1 : NULL);
        int status = apply(parser, option, NULL);
        if (status != 0)
            return status;
    }
    return 0;
}

static int check_options_apply(const struct invocation *invocation)
{
    const struct option_spec *action = invocation->action;
    for (size_t i = 0; i < option_count; i++) {
        const struct option_spec *option = &option_specs[i];
        if (!option_given(invocation, option))
            continue;
        if (option->kind == OPTION_SUMMARY && action)
            return conflict(option, action);
        if (option->kind == OPTION_FORMAT && !action)
            return fail("--format goes with a command such as --stats");
        if ((option->kind == OPTION_SINCE || option->kind == OPTION_RUN) &&
            !(action && action->filters))
            return fail("%s goes with --stats or --events%s", option->name,
                        option->kind == OPTION_RUN ? "; WITHCACHE_RUN_ID names a run" : "");
    }
    return 0;
}

static int check_complete(const struct invocation *invocation)
{
    const struct option_spec *action = invocation->action;
    const struct command *command = &invocation->command;
    if (!action)
        return invocation->program ? 0
                                   : fail("no program to run: withcache [OPTIONS] [--] PROGRAM "
                                          "[ARG...] (see --help)");
    if (action->value && !value_is_optional(action) && !command->argument)
        return fail("%s needs an argument: %s %s", action->name, action->name, action->value);
    if (command->format > FORMAT_JSON && command->format != action->extra_format)
        return fail("%s has no %s format", action->name, format_names[command->format]);
    return 0;
}

int options_parse(struct invocation *invocation, char **argv)
{
    *invocation = (struct invocation){.command.since_s = DURATION_UNSET};
    struct parser parser = {invocation, argv + 1, NULL};
    bool options_ended = false;
    int status = 0;
    while (status == 0 && *parser.next && !invocation->program) {
        const char *word = *parser.next++;
        if (options_ended || word[0] != '-' || !word[1]) {
            if (invocation->action)
                status = take_argument(invocation, word);
            else
                invocation->program = parser.next - 1;
        } else if (strcmp(word, "--") == 0) {
            options_ended = true;
        } else {
            status = word[1] == '-' ? parse_long(&parser, word) : parse_letters(&parser, word);
        }
        if (invocation->action && invocation->action->run == command_help)
            return status;
    }
    if (status == 0)
        status = check_options_apply(invocation);
    if (status == 0)
        status = check_complete(invocation);
    return status == 0 && parser.mode ? apply_mode(parser.mode) : status;
}
