/* The callbacks that a script can attach. Each call is an event, with the handle's state then. */
#define CURL_DISABLE_DEPRECATION
#include "tracer.h"

#include <string.h>

static void record_call(struct handle *handle, const char *kind, const char *data, size_t size)
{
    fprintf(handle->events, "{\"on\":\"%s\",\"data\":", kind);
    print_string(handle->events, data, size);
    /* While a transfer is paused libcurl reads ahead, by an amount that depends on timing. */
    if (handle->pauses == 0)
        print_state(handle);
    fputs("}\n", handle->events);
}

/* Whether `*position` lies in [start, start + length). If so it is used up. */
static bool reached(long *position, long start, size_t length)
{
    bool is_reached = *position >= 0 && *position < start + (long)length;
    if (is_reached)
        *position = -1;
    return is_reached;
}

static size_t pause_transfer(struct handle *handle)
{
    handle->paused = true;
    handle->pauses++;
    return CURL_WRITEFUNC_PAUSE;
}

void resume_if_paused(struct handle *handle)
{
    if (handle->paused) {
        handle->paused = false;
        CURLcode result = curl_easy_pause(handle->easy, CURLPAUSE_CONT);
        if (result != CURLE_OK)
            fprintf(handle->events, "{\"on\":\"resume\",\"result\":%d}\n", result);
    }
}

static size_t on_header(char *data, size_t one, size_t size, void *context)
{
    struct handle *handle = context;
    if (one != 1)
        die("header callback", "the item size is not 1");
    if (reached(&handle->react.pause_at_header, handle->header_lines, 1))
        return pause_transfer(handle);
    record_call(handle, "header", data, size);
    return reached(&handle->react.fail_at_header, handle->header_lines++, 1) ? 0 : size;
}

static size_t on_write(char *data, size_t one, size_t size, void *context)
{
    struct handle *handle = context;
    if (one != 1 || (size > CURL_MAX_WRITE_SIZE && data[size - 1] != '\n'))
        die("write callback", "a size that libcurl never passes");
    if (reached(&handle->react.pause_at_byte, handle->body_bytes, size))
        return pause_transfer(handle);
    long limit = handle->react.fail_at_byte;
    if (reached(&handle->react.fail_at_byte, handle->body_bytes, size))
        size = (size_t)(limit - handle->body_bytes);
    record_call(handle, "write", data, size);
    handle->body_bytes += (long)size;
    return size;
}

static int on_progress(void *context, curl_off_t total, curl_off_t now, curl_off_t upload_total,
                       curl_off_t upload_now)
{
    struct handle *handle = context;
    const curl_off_t figures[] = {total, now, upload_total, upload_now};
    memcpy(handle->progress, figures, sizeof figures);
    handle->progress_seen = true;
    if (handle->resumes_itself)
        resume_if_paused(handle);
    return handle->react.abort_at_byte >= 0 && now >= handle->react.abort_at_byte;
}

static int on_old_progress(void *context, double total, double now, double upload_total,
                           double upload_now)
{
    return on_progress(context, (curl_off_t)total, (curl_off_t)now, (curl_off_t)upload_total,
                       (curl_off_t)upload_now);
}

void attach_callback(struct handle *handle, const char *name)
{
    CURL *easy = handle->easy;
    if (strcmp(name, "write") == 0) {
        curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_write);
        curl_easy_setopt(easy, CURLOPT_WRITEDATA, handle);
    } else if (strcmp(name, "header") == 0) {
        curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
        curl_easy_setopt(easy, CURLOPT_HEADERDATA, handle);
    } else if (strcmp(name, "headers_to_write") == 0) {
        curl_easy_setopt(easy, CURLOPT_HEADERDATA, handle);
    } else if (strcmp(name, "body_to_file") == 0) {
        curl_easy_setopt(easy, CURLOPT_WRITEDATA, handle->file);
    } else if (strcmp(name, "headers_to_file") == 0) {
        curl_easy_setopt(easy, CURLOPT_HEADERDATA, handle->file);
    } else if (strcmp(name, "progress") == 0) {
        curl_easy_setopt(easy, CURLOPT_XFERINFOFUNCTION, on_progress);
        curl_easy_setopt(easy, CURLOPT_XFERINFODATA, handle);
        curl_easy_setopt(easy, CURLOPT_NOPROGRESS, 0L);
    } else if (strcmp(name, "old_progress") == 0) {
        curl_easy_setopt(easy, CURLOPT_PROGRESSFUNCTION, on_old_progress);
        curl_easy_setopt(easy, CURLOPT_PROGRESSDATA, handle);
        curl_easy_setopt(easy, CURLOPT_NOPROGRESS, 0L);
    } else {
        die("no such callback", name);
    }
}
