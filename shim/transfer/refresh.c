/*
 * A refresh job is the request's options in wire form. It reaches the helper on its standard input,
 * never in an argument, and there runs through the same machine on the same libcurl.
 */
#include "shim/handle/option_wire.h"
#include "shim/transfer/states.h"
#include "util/install.h"
#include "util/spawn.h"

#include <errno.h>
#include <unistd.h>

enum {
    /* The helper needs a moment to take the flight, in which a loop could start many more. */
    RESPAWN_PAUSE_US = 1000000,
    RECENT_COUNT = 64,
    /* Nobody is there to stop a refresh that hangs. */
    DEFAULT_TIMEOUT_MS = 120000,
};

/* A refresh asks for the whole response, with our validators. */
static bool is_conditional(struct span line)
{
    return span_starts_nocase(line, SPAN("If-")) || span_starts_nocase(line, SPAN("Range:"));
}

static void put_option(struct buf *job, const struct hop *hop, const struct options *options,
                       enum option option)
{
    const struct curl_blob *blob = option_pointer(options, option);
    switch (option_rows[option].type) {
    case TYPE_LONG:
        put_number(job, option, option_long(options, option));
        break;
    case TYPE_OFFSET:
        put_number(job, option, option_offset(options, option));
        break;
    case TYPE_BLOB:
        put_text(job, option, (struct span){blob->data, blob->len});
        break;
    case TYPE_LIST:
        for (const struct curl_slist *item = option_pointer(options, option); item;
             item = item->next)
            if (option != OPT_HTTPHEADER ||
                !(hop_withholds(hop, span_of(item->data)) || is_conditional(span_of(item->data))))
                put_text(job, option, span_of(item->data));
        break;
    default:
        put_text(job, option, option_text(options, option));
        break;
    }
}

static bool travels(const struct hop *hop, const struct options *options, enum option option)
{
    enum option_class class = option_rows[option].class;
    bool asks_for_part =
        option == OPT_RANGE || option == OPT_RESUME_FROM_LARGE || option == OPT_TIMECONDITION;
    return class != CLASS_HANDOVER && !asks_for_part &&
           !(class == CLASS_LOGIN && hop_withholds_login(hop, option)) &&
           !(option == OPT_NETRC && hop_withholds_netrc(hop, options)) &&
           !(option == OPT_PROXYHEADER && hop->direct);
}

static void write_job(struct buf *job, struct transfer *t)
{
    struct hop *hop = &t->hop;
    const struct options *options = options_of(t);
    wire_put_span(job, span_of(t->easy->lib->path));
    wire_put_span(job, span_of(program_invocation_short_name));
    put_number(job, OPT_TIMEOUT_MS, DEFAULT_TIMEOUT_MS);
    EACH_OPTION (option, &options->changed)
        if (travels(hop, options, option))
            put_option(job, hop, options, option);

    put_text(job, OPT_URL, buf_span(&hop->url));
    if (t->easy->view.referer.len)
        put_text(job, OPT_REFERER, buf_span(&t->easy->view.referer));
    for (struct span pins = hop_pins(hop); pins.len;)
        put_text(job, OPT_RESOLVE, span_cut(&pins, '\n'));
    if (hop->request.body_kind == BODY_KNOWN) {
        put_number(job, OPT_POSTFIELDSIZE_LARGE, (int64_t)hop->request.body.len);
        put_text(job, OPT_COPYPOSTFIELDS, hop->request.body);
    }
    if (options->no_body)
        put_number(job, OPT_NOBODY, 1);
}

static bool is_ours(const char *variable)
{
    return span_starts(span_of(variable), SPAN("WITHCACHE_"));
}

static bool names(const char *variable, const char *prefix)
{
    return span_starts(span_of(variable), span_of(prefix));
}

/* The program's present environment, for proxies and HOME, under the settings that we started with.
 */
static void write_variables(struct line_list *list, struct buf *scratch)
{
    const struct config *config = runtime.config;
    const char *const settled[][2] = {
        {"WITHCACHE_DISABLE=", "1"}, /* for the preload: the helper has the engine built in */
        {"WITHCACHE_CONFIG=", config->path},
        {"WITHCACHE_DIR=", config->storage.path},
        {"WITHCACHE_LOG=", config->telemetry.in_store ? ""
                           : config->telemetry.path   ? config->telemetry.path
                                                      : "off"},
        {"WITHCACHE_RUN_ID=", event_log_run_id(runtime.log)},
    };
    for (size_t i = 0; i < COUNT_OF(settled); i++) {
        buf_set(scratch, span_of(settled[i][0]));
        buf_add_str(scratch, settled[i][1]);
        if (settled[i][1] && settled[i][1][0])
            line_list_add(list, buf_span(scratch));
    }
    for (char **variable = runtime.variables; *variable; variable++) {
        bool replaced = false;
        for (size_t i = 0; i < COUNT_OF(settled); i++)
            replaced |= names(*variable, settled[i][0]);
        if (!replaced && is_ours(*variable))
            line_list_add(list, span_of(*variable));
    }
    for (char **variable = environ; variable && *variable; variable++)
        if (!is_ours(*variable))
            line_list_add(list, span_of(*variable));
}

static bool start_helper(struct transfer *t)
{
    struct buf job = {0}, pointers = {0};
    struct line_list variables = {0};
    struct curl_slist *first = NULL;
    write_job(&job, t);
    write_variables(&variables, &t->hop.scratch);
    bool ready = line_list_finish(&variables, &first) && !job.failed;
    for (const struct curl_slist *item = first; item; item = item->next)
        buf_add(&pointers, &item->data, sizeof item->data);
    buf_add(&pointers, &(char *){NULL}, sizeof(char *));

    char *const arguments[] = {(char *)runtime.helper, HELPER_REFRESH_JOB, NULL};
    bool started = ready && !pointers.failed &&
                   spawn_detached(arguments, (void *)pointers.data, buf_span(&job));
    buf_free(&job);
    buf_free(&pointers);
    line_list_free(&variables);
    return started;
}

static struct recent {
    struct key key;
    int64_t at_us;
} recent[RECENT_COUNT];

bool refresh_in_background(struct transfer *t)
{
    /* The jar lives in this process, and the response might add to it. */
    if (t->hop.jar_field.len)
        return false;
    const struct key *key = &t->hop.print.key;
    struct recent *last = &recent[key->request[0] % RECENT_COUNT];
    int64_t now_us = clock_mono_us();
    runtime_lock();
    bool just_started =
        now_us - last->at_us < RESPAWN_PAUSE_US && !memcmp(&last->key, key, sizeof *key);
    runtime_unlock();
    if (just_started)
        return true;

    coalesce_release(t);
    struct flight flight = {0};
    bool under_way = flight_begin(&flight, &runtime.config->storage, &t->hop.print) == FLIGHT_TAKEN;
    flight_end(&flight);
    if (under_way)
        return true;
    /* The helper cannot reach an entry that lives in this process alone. */
    if (t->found.layer != LAYER_DISK || !start_helper(t))
        return false;
    runtime_lock();
    *last = (struct recent){*key, now_us};
    runtime_unlock();
    return true;
}
