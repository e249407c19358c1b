#include "shim/refresh.h"

#include "shim/handle/easy.h"
#include "shim/runtime.h"
#include "util/wire.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    JOB_LIMIT = 64 << 20
};

/* All that the job's handle borrows, until the process ends. */
static struct {
    struct buf input;
    struct buf text;
    struct libcurl lib;
    struct line_list lists[OPTION_COUNT];
} job;

static const char *terminated(struct span bytes)
{
    buf_set(&job.text, bytes);
    return job.text.failed ? NULL : buf_str(&job.text);
}

static bool read_option(struct easy *easy, struct wire_reader *reader)
{
    int id = (int)wire_get_u32(reader);
    enum option option = option_by_id(id);
    if (option == OPTION_COUNT)
        return false;
    enum option_type type = option_rows[option].type;
    union argument value = {0};
    struct curl_blob blob;
    if (type == TYPE_LONG) {
        value.number = (long)wire_get_u64(reader);
    } else if (type == TYPE_OFFSET) {
        value.offset = (curl_off_t)wire_get_u64(reader);
    } else if (type == TYPE_LIST) {
        line_list_add(&job.lists[option], wire_get_span(reader));
        return true;
    } else if (type == TYPE_BLOB) {
        struct span bytes = wire_get_span(reader);
        blob = (struct curl_blob){(void *)bytes.ptr, bytes.len, CURL_BLOB_COPY};
        value.pointer = &blob;
    } else if (!(value.pointer = (void *)terminated(wire_get_span(reader)))) {
        return false;
    }
    return !reader->failed && easy_setopt(easy, id, value) == CURLE_OK;
}

static bool read_options(struct easy *easy, struct wire_reader *reader)
{
    while (reader->rest.len)
        if (!read_option(easy, reader) || reader->failed)
            return false;
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        struct curl_slist *list = NULL;
        if (!line_list_finish(&job.lists[option], &list) ||
            (list && easy_setopt(easy, option_rows[option].id, (union argument){.pointer = list})))
            return false;
    }
    return true;
}

int refresh_run_job(const char *directory)
{
    static struct engine_host host;
    host.directory = directory;
    if (!file_read_fd(STDIN_FILENO, JOB_LIMIT, &job.input))
        return EXIT_FAILURE;
    struct wire_reader reader = {buf_span(&job.input), false};
    const char *path = terminated(wire_get_span(&reader));
    void *library = path && !reader.failed ? dlopen(path, RTLD_LAZY | RTLD_LOCAL) : NULL;
    const char *program = terminated(wire_get_span(&reader));
    if (!program || !runtime_start(&host, program))
        return EXIT_FAILURE;

    CURL *real = library && libcurl_bind(&job.lib, dlsym, library) &&
                         job.lib.global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK
                     ? job.lib.easy_init()
                     : NULL;
    struct easy *easy = real ? easy_new(&job.lib, real) : NULL;
    CURLcode result = CURLE_FAILED_INIT;
    if (easy && read_options(easy, &reader)) {
        easy->transfer.is_refresh = true;
        result = easy_perform(easy);
    } else {
        runtime_notice(LAYER_NONE, REASON_TRANSFER_ERROR, "a background refresh could not start");
    }
    if (easy)
        easy_cleanup(easy);
    return result == CURLE_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
