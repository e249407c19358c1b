/* Every option, and --help, which lists them. */
#include "cli/options.h"
#include "util/install.h"

#include <stdio.h>

#define HELP_COLUMN 26

/* The launcher's copy of the table must not draw the commands in. */
#ifdef FOR_LAUNCHER
#define IN_HELPER(function) NULL
#else
#define IN_HELPER(function) function
#endif

const struct option_spec option_specs[] = {
    {"--config", "FILE", "use this cache.yaml", .letter = 'c', .variable = "WITHCACHE_CONFIG",
     .heading = "Where"},
    {"--env", "NAME", "lay environments.NAME over the file", .letter = 'e',
     .variable = "WITHCACHE_ENV"},
    {"--dir", "DIR", "keep the cache in DIR", .letter = 'd', .variable = "WITHCACHE_DIR"},
    {"--log", "FILE", "write the event log to FILE; off for none", .variable = "WITHCACHE_LOG"},
    {"--max-size", "SIZE", "limit the cache, as in 500MB", .variable = "WITHCACHE_MAX_SIZE"},

    {"--ttl", "DURATION", "cache every host for this long, as in 90s, 1h, 7d",
     .variable = "WITHCACHE_TTL", .heading = "What to cache"},
    {"--artifacts", NULL, "cache documents, archives and packages too",
     .variable = "WITHCACHE_ARTIFACTS"},
    {"--force", NULL, "ignore no-store, no-cache and must-revalidate",
     .variable = "WITHCACHE_FORCE"},
    {"--refresh", NULL, "revalidate even what is fresh", .variable = "WITHCACHE_REFRESH"},
    {"--allow-stale", NULL, "serve stale entries if the origin fails, or offline",
     .variable = "WITHCACHE_ALLOW_STALE"},
    {"--cache-host", "HOST=POLICY", "as in api.example.org=ttl_s:60; repeatable",
     .variable = "WITHCACHE_HOSTS", .joiner = ';'},
    {"--cache-role", "HOST:ROLE=POLICY", "as in example.org:metadata=ttl_s:60,swrv_s:9",
     .variable = "WITHCACHE_HOSTS", .joiner = ';'},
    {"--cache-defaults", "POLICY", "for all hosts, as in cacheable_statuses:200,404",
     .variable = "WITHCACHE_DEFAULTS", .joiner = ','},

    {"--offline", NULL, "use no network; a miss is a 504 response", .kind = OPTION_MODE,
     .mode = MODE_OFFLINE, .variable = "WITHCACHE_OFFLINE", .heading = "Modes"},
    {"--record", NULL, "fetch everything and store every answer", .kind = OPTION_MODE,
     .mode = MODE_RECORD, .variable = "WITHCACHE_RECORD"},
    {"--replay", NULL, "offline, serving what is stored at any age", .kind = OPTION_MODE,
     .mode = MODE_REPLAY, .variable = "WITHCACHE_REPLAY"},

    {"--verbose", NULL, "explain each request on stderr", .letter = 'v',
     .variable = "WITHCACHE_VERBOSE", .heading = "What happened"},
    {"--summary", "[=FILE]", "this run's figures on stderr, or as JSON in FILE",
     .kind = OPTION_SUMMARY},

    {"--check", NULL, "validate the configuration", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_check), .needs = NEEDS_POLICY, .heading = "Commands"},
    {"--policy", NULL, "show the effective policy of each host and role", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_policy), .needs = NEEDS_POLICY},
    {"--explain", "URL", "say what would happen to a request, and why", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_explain), .needs = NEEDS_POLICY},
    {"--status", NULL, "show the cache's size and health", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_status)},
    {"--stats", NULL, "show hits, savings and the reasons for misses", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_stats), .filters = true, .extra_format = FORMAT_PROMETHEUS},
    {"--events", NULL, "show the event log", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_events), .filters = true, .extra_format = FORMAT_CSV},
    {"--list", "[GLOB]", "list entries", .kind = OPTION_COMMAND, .run = IN_HELPER(command_list)},
    {"--show", "URL", "print an entry's headers and body", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_show)},
    {"--purge", "GLOB", "remove entries by host or URL", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_purge)},
    {"--clear", NULL, "remove all entries", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_clear)},
    {"--vacuum", NULL, "sweep and compact now", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_vacuum)},
    {"--verify", NULL, "check every entry and drop the damaged", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_verify)},
    {"--doctor", "PROGRAM", "say whether a program's requests can be cached",
     .kind = OPTION_COMMAND, .run = IN_HELPER(command_doctor), .needs = NEEDS_NOTHING},
    {"--print-env", NULL, "print the variables that stand for these options",
     .kind = OPTION_COMMAND, .run = IN_HELPER(command_print_env), .needs = NEEDS_POLICY},
    {"--help", NULL, "print this help", .letter = 'h', .kind = OPTION_COMMAND, .run = command_help,
     .needs = NEEDS_NOTHING},
    {"--version", NULL, "print the version", .kind = OPTION_COMMAND,
     .run = IN_HELPER(command_version), .needs = NEEDS_NOTHING},

    {"--format", "FORMAT", "table or json; --stats: prometheus; --events: csv",
     .kind = OPTION_FORMAT, .heading = "For commands"},
    {"--since", "DURATION", "--stats and --events: only this far back", .kind = OPTION_SINCE},
    {"--run", "ID", "--stats and --events: only this run", .kind = OPTION_RUN},
};

const size_t option_count = COUNT_OF(option_specs);
_Static_assert(COUNT_OF(option_specs) <= 64, "invocation.given has a bit for each option");

const struct option_spec *option_named(struct span name)
{
    for (size_t i = 0; i < option_count; i++)
        if (span_equal(name, span_of(option_specs[i].name)))
            return &option_specs[i];
    return NULL;
}

static void print_option(const struct option_spec *option)
{
    if (option->heading)
        printf("\n%s:\n", option->heading);
    int width = option->letter ? printf("  -%c, ", option->letter) : printf("      ");
    width += printf("%s", option->name);
    if (option->value)
        width += printf(option->kind == OPTION_SUMMARY ? "%s" : " %s", option->value);
    if (width + 2 > HELP_COLUMN) {
        putchar('\n');
        width = 0;
    }
    printf("%*s%s\n", HELP_COLUMN - width, "", option->help);
}

int command_help(const struct command *command)
{
    (void)command;
    puts("Usage: withcache [OPTIONS] [--] PROGRAM [ARG...]\n"
         "       withcache [OPTIONS] COMMAND\n"
         "\n"
         "Run PROGRAM with an HTTP cache in front of its libcurl, and of its descendants'.\n"
         "\n"
         "  withcache --ttl 1h curl https://example.org/    # the second time is a hit\n"
         "  withcache --stats");
    for (size_t i = 0; i < option_count; i++)
        print_option(&option_specs[i]);
    puts("\nThe exit status is the program's; 125 for withcache's own error, 126 if the\n"
         "program cannot be run, 127 if it is not found. See also: man withcache");
    return 0;
}

int command_version(const struct command *command)
{
    puts(command->format == FORMAT_JSON ? "{\"version\": \"" WITHCACHE_VERSION "\"}"
                                        : "withcache " WITHCACHE_VERSION);
    return 0;
}
