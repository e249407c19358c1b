#include "store/event.h"

#include "store/log/line.h"
#include "store/log/sink.h"
#include "store/log/stream.h"
#include "util/run_id.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <unistd.h>

enum {
    MOST_SINKS = 8,
    SUMMARY_LOG_SIZE = 16 << 20,
};

struct event_log {
    struct line_author author;
    struct buf run_id;
    struct buf helper;
    struct buf summary_paths;
    bool verbose;
    struct kept_fd standard_error;
    size_t sink_count;
    struct sink sinks[MOST_SINKS];
};

/* getpid() is a system call, and so is made once per process. */
static _Atomic pid_t own_pid;

static void note_pid(void)
{
    own_pid = getpid();
}

static void follow_pid(void)
{
    pthread_atfork(NULL, NULL, note_pid);
    note_pid();
}

static struct sink *add_sink(struct event_log *log, const char *path, uint64_t max_size)
{
    struct sink *sink = &log->sinks[log->sink_count++];
    sink->path = path;
    sink->helper = log->helper.data;
    sink->max_size = max_size;
    sink_init(sink);
    return sink;
}

static void add_main_sink(struct event_log *log, const struct config *config)
{
    struct sink *sink = add_sink(log, config->telemetry.path, config->telemetry.max_size);
    sink->store = config->telemetry.in_store ? config->storage.path : NULL;
    sink->makes_folder = true;
}

void event_log_join_summaries(struct event_log *log, char *const *envp)
{
    if (log->summary_paths.len)
        return;
    const struct span name = SPAN(SUMMARY_LOGS_VARIABLE "=");
    for (; envp && *envp && !log->summary_paths.len; envp++)
        if (strncmp(*envp, name.ptr, name.len) == 0 && !getauxval(AT_SECURE))
            buf_add_str(&log->summary_paths, *envp + name.len);
    for (char *rest = log->summary_paths.data; rest && log->sink_count < MOST_SINKS;) {
        const char *path = strsep(&rest, ":");
        if (path[0] == '/')
            add_sink(log, path, SUMMARY_LOG_SIZE);
    }
}

struct event_log *event_log_open(const struct config *config, const char *program,
                                 const char *helper)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, follow_pid);
    struct event_log *log = calloc(1, sizeof *log);
    if (!log)
        return NULL;
    buf_add_str(&log->run_id, config->run_id);
    if (log->run_id.len == 0)
        run_id_add(&log->run_id);
    buf_add_str(&log->helper, helper);
    if (log->run_id.failed || log->helper.failed) {
        event_log_close(log);
        return NULL;
    }
    line_author_init(&log->author, buf_str(&log->run_id), program);
    if (config->telemetry.path)
        add_main_sink(log, config);
    event_log_join_summaries(log, environ);
    log->verbose = config->verbose;
    if (log->verbose)
        log->standard_error = stream_borrow(STDERR_FILENO);
    return log;
}

void event_log_close(struct event_log *log)
{
    if (!log)
        return;
    for (size_t i = 0; i < log->sink_count; i++)
        sink_close(&log->sinks[i]);
    buf_free(&log->run_id);
    buf_free(&log->helper);
    buf_free(&log->summary_paths);
    free(log);
}

void event_log_expect_stderr(struct event_log *log, const struct stat *at_start)
{
    log->standard_error = (struct kept_fd){0};
    if (at_start)
        log->standard_error =
            (struct kept_fd){true, STDERR_FILENO, at_start->st_dev, at_start->st_ino};
    if (log->sink_count && stream_named_by(log->sinks[0].path) == STDERR_FILENO)
        log->sinks[0].borrowed = log->standard_error;
}

static void append_everywhere(struct event_log *log, const struct event *event)
{
    char usual[LINE_USUAL_SIZE];
    size_t room = line_room(event);
    char *large = room > sizeof usual ? malloc(room) : NULL;
    struct span line = line_format(large ? large : usual, large ? room : sizeof usual, &log->author,
                                   own_pid, event);
    for (size_t i = 0; i < log->sink_count; i++)
        if (!sink_append(&log->sinks[i], line))
            sink_append(&log->sinks[i],
                        line_format(usual, sizeof usual, &log->author, own_pid, event));
    free(large);
}

static void describe(const struct event_log *log, const struct event *event)
{
    struct buf text = {0};
    struct stat status;
    line_describe(&text, event);
    if (!text.failed && kept_fd_check(&log->standard_error, &status))
        file_write_quietly(STDERR_FILENO, buf_span(&text));
    buf_free(&text);
}

void event_log_write(struct event_log *log, const struct event *event)
{
    if (log->sink_count)
        append_everywhere(log, event);
    if (log->verbose)
        describe(log, event);
}

const char *event_log_run_id(const struct event_log *log)
{
    return buf_str(&log->run_id);
}
