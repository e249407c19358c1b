/* Calls the program's callbacks as libcurl does, whether the bytes are stored or just received. */
#include "shim/transfer/states.h"

#include <errno.h>
#include <signal.h>

enum line_stage {
    LINE_NEW,
    LINE_WRITTEN, /* under CURLOPT_HEADER, the write callback has had it */
    LINE_NOTED
};

static void sigpipe_only(sigset_t *set)
{
    sigemptyset(set);
    sigaddset(set, SIGPIPE);
}

/* Blocked for this thread, not ignored: how the program handles signals is not ours to change. */
void guard_sigpipe(struct transfer *t)
{
    if (t->run.guards_sigpipe || option_is_set(options_of(t), OPT_NOSIGNAL))
        return;
    sigset_t sigpipe, before;
    sigpipe_only(&sigpipe);
    t->run.guards_sigpipe = true;
    t->run.blocks_sigpipe =
        pthread_sigmask(SIG_BLOCK, &sigpipe, &before) == 0 && !sigismember(&before, SIGPIPE);
}

void unguard_sigpipe(struct transfer *t)
{
    if (t->run.blocks_sigpipe) {
        sigset_t sigpipe;
        sigpipe_only(&sigpipe);
        sigtimedwait(&sigpipe, NULL, &(struct timespec){0});
        pthread_sigmask(SIG_UNBLOCK, &sigpipe, NULL);
    }
    t->run.guards_sigpipe = t->run.blocks_sigpipe = false;
}

/* Programs write into the buffer, and read on to its NUL: so they get a copy that has one. */
static char *copy_piece(struct transfer *t, struct span bytes)
{
    buf_set(&t->piece, bytes);
    if (t->piece.failed)
        transfer_fail(t, CURLE_OUT_OF_MEMORY, "Out of memory");
    return t->piece.failed ? NULL : t->piece.data;
}

static void fail_write(struct transfer *t, bool is_header, size_t passed, size_t returned)
{
    if (t->easy->lib->version >= 0x080700)
        transfer_fail(t, CURLE_WRITE_ERROR,
                      "Failure writing output to destination, passed %zu returned %zd", passed,
                      (ssize_t)returned);
    else
        transfer_fail(t, CURLE_WRITE_ERROR,
                      is_header ? "Failed writing header"
                                : "Failure writing output to destination");
}

static enum delivery call_writer(struct transfer *t, struct span bytes, bool is_header)
{
    const struct options *options = options_of(t);
    curl_write_callback callback = is_header ? option_pointer(options, OPT_HEADERFUNCTION) : NULL;
    void *data = option_pointer(options, is_header ? OPT_HEADERDATA : OPT_WRITEDATA);
    if (t->is_refresh)
        return DELIVERED;
    if (!callback)
        callback = option_pointer(options, OPT_WRITEFUNCTION);
    char *piece = copy_piece(t, bytes);
    if (!piece)
        return DELIVERY_FAILED;

    t->run.delivering = true;
    errno = t->run.program_errno;
    size_t taken =
        callback ? callback(piece, 1, bytes.len, data) : fwrite(piece, 1, bytes.len, data);
    t->run.program_errno = errno;
    t->run.delivering = false;

    if (taken == bytes.len)
        return DELIVERED;
    if (taken == CURL_WRITEFUNC_PAUSE) {
        t->run.paused = true;
        return DELIVERY_PAUSED;
    }
    fail_write(t, is_header, bytes.len, taken);
    return DELIVERY_FAILED;
}

enum delivery deliver_line(struct transfer *t, struct span line, unsigned origin)
{
    struct view *view = &t->easy->view;
    struct run *run = &t->run;
    enum delivery delivery = run->paused ? DELIVERY_PAUSED : DELIVERED;
    if (delivery == DELIVERED && run->line_stage == LINE_NEW) {
        view_note_line(view, t->easy->lib, options_of(t), line, origin);
        run->line_stage = LINE_NOTED;
    }
    if (delivery == DELIVERED && run->line_stage == LINE_NOTED) {
        if (option_is_set(options_of(t), OPT_HEADER) &&
            (origin != CURLH_TRAILER || t->easy->lib->version >= 0x080700))
            delivery = call_writer(t, line, false);
        if (delivery == DELIVERED)
            run->line_stage = LINE_WRITTEN;
    }
    if (delivery == DELIVERED) {
        view->facts.last_is_unlisted = false;
        if (option_is_set(options_of(t), OPT_HEADERFUNCTION) ||
            option_is_set(options_of(t), OPT_HEADERDATA))
            delivery = call_writer(t, line, true);
    }
    if (delivery == DELIVERED) {
        run->line_stage = LINE_NEW;
        view->facts.header_size += origin == CURLH_TRAILER ? 0 : (long)line.len;
    }
    return delivery;
}

enum delivery deliver_body(struct transfer *t, struct span bytes)
{
    enum delivery delivery = t->run.paused ? DELIVERY_PAUSED : call_writer(t, bytes, false);
    if (delivery == DELIVERED)
        t->course.written += bytes.len;
    return delivery;
}

bool wants_progress(const struct transfer *t)
{
    const struct options *options = options_of(t);
    return !option_long(options, OPT_NOPROGRESS) && (option_is_set(options, OPT_XFERINFOFUNCTION) ||
                                                     option_is_set(options, OPT_PROGRESSFUNCTION));
}

int call_progress(struct transfer *t, struct progress progress)
{
    if (!wants_progress(t))
        return 0;
    const struct options *options = options_of(t);
    curl_xferinfo_callback by_integers = option_pointer(options, OPT_XFERINFOFUNCTION);
    curl_progress_callback by_doubles = option_pointer(options, OPT_PROGRESSFUNCTION);
    void *data = option_pointer(options, OPT_XFERINFODATA);
    errno = t->run.program_errno;
    int answer =
        by_integers ? by_integers(data, progress.download_total, progress.downloaded,
                                  progress.upload_total, progress.uploaded)
                    : by_doubles(data, (double)progress.download_total, (double)progress.downloaded,
                                 (double)progress.upload_total, (double)progress.uploaded);
    t->run.program_errno = errno;
    return answer;
}

bool deliver_progress(struct transfer *t, struct progress progress)
{
    int answer = call_progress(t, progress);
    if (answer == 0 || answer == CURL_PROGRESSFUNC_CONTINUE)
        return true;
    transfer_fail(t, CURLE_ABORTED_BY_CALLBACK, "Callback aborted");
    return false;
}

void deliver_trace(struct transfer *t, curl_infotype type, struct span text)
{
    const struct options *options = options_of(t);
    if (!option_is_set(options, OPT_VERBOSE) || !text.len)
        return;
    curl_debug_callback callback = option_pointer(options, OPT_DEBUGFUNCTION);
    FILE *stream =
        option_is_set(options, OPT_STDERR) ? option_pointer(options, OPT_STDERR) : stderr;
    char *piece = copy_piece(t, text);
    if (!piece)
        return;
    t->run.delivering = true;
    errno = t->run.program_errno;
    if (callback)
        callback(t->easy->real, type, piece, text.len, option_pointer(options, OPT_DEBUGDATA));
    else if (type <= CURLINFO_HEADER_OUT)
        fprintf(stream, "%c %s", "*<>"[type], piece);
    t->run.program_errno = errno;
    t->run.delivering = false;
}
