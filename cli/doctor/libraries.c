#include "cli/doctor/libraries.h"

#include "cli/doctor/elf.h"
#include "util/file.h"

#include <glob.h>
#include <limits.h>
#include <stdlib.h>

#define MAX_LIBRARIES 1024
#define MAX_INCLUDE_DEPTH 4
#define MAX_CONF_SIZE ((size_t)1 << 20)

/* A file that the loader would map. */
struct object {
    char *path;
    struct buf rpath; /* its own DT_RPATH and that of the objects that led to it, expanded */
};

struct search {
    struct buf system_path;
    struct object objects[MAX_LIBRARIES]; /* in the loader's order: breadth first */
    size_t count;
};

static void add_configured_directories(struct buf *out, const char *pattern, int depth)
{
    glob_t files;
    if (depth > MAX_INCLUDE_DEPTH || glob(pattern, 0, NULL, &files) != 0)
        return;
    struct buf text = {0}, included = {0};
    for (size_t i = 0; i < files.gl_pathc; i++)
        if (file_read(files.gl_pathv[i], MAX_CONF_SIZE, &text))
            buf_add_char(&text, '\n');
    for (struct span rest = buf_span(&text); rest.len > 0;) {
        struct span line = span_cut_line(&rest);
        line = span_trim(span_cut(&line, '#'));
        if (span_starts(line, SPAN("/"))) {
            buf_add_span(out, line);
            buf_add_char(out, ':');
        } else if (span_starts(line, SPAN("include"))) {
            line = span_trim(span_skip(line, strlen("include")));
            buf_set(&included, span_starts(line, SPAN("/")) ? SPAN("") : SPAN("/etc/"));
            buf_add_span(&included, line);
            add_configured_directories(out, buf_str(&included), depth + 1);
        }
    }
    buf_free(&text);
    buf_free(&included);
    globfree(&files);
}

static void add_expanded(struct buf *out, const char *directories, const char *owner)
{
    const char *slash = strrchr(owner, '/');
    struct span origin = slash ? (struct span){owner, (size_t)(slash - owner)} : SPAN(".");
    for (struct span rest = span_of(directories); rest.len > 0;) {
        size_t token = span_starts(rest, SPAN("$ORIGIN"))     ? strlen("$ORIGIN")
                       : span_starts(rest, SPAN("${ORIGIN}")) ? strlen("${ORIGIN}")
                                                              : 0;
        buf_add_span(out, token ? origin : span_take(rest, 1));
        rest = span_skip(rest, token ? token : 1);
    }
    buf_add_char(out, ':');
}

static bool is_native(const char *path)
{
    struct binary binary;
    bool native = binary_open(&binary, path) && binary.kind == BINARY_NATIVE;
    binary_close(&binary);
    return native;
}

/* Leaves `path` empty if the library is nowhere. */
static void locate(struct buf *path, const char *name, struct span directories)
{
    if (strchr(name, '/')) {
        buf_set(path, span_of(is_native(name) ? name : NULL));
        return;
    }
    while (directories.len > 0) {
        struct span directory = span_cut(&directories, ':');
        buf_set(path, directory);
        buf_addf(path, "/%s", name);
        if (directory.len > 0 && is_native(buf_str(path)))
            return;
    }
    buf_reset(path);
}

static void enqueue(struct search *search, const char *path, struct span inherited_rpath)
{
    for (size_t i = 0; i < search->count; i++)
        if (strcmp(search->objects[i].path, path) == 0)
            return;
    char *copy = search->count < MAX_LIBRARIES ? strdup(path) : NULL;
    if (!copy)
        return;
    struct object *object = &search->objects[search->count++];
    object->path = copy;
    buf_set(&object->rpath, inherited_rpath);
}

/* libcurl.so.4, libcurl-gnutls.so.4 and a wheel's libcurl-1a2b3c.so.4, but not libcurlpp.so. */
static bool names_libcurl(const char *name)
{
    struct span file = span_of(basename(name));
    return span_starts(file, SPAN("libcurl.")) || span_starts(file, SPAN("libcurl-"));
}

static const char *tls_flavour(const struct binary *libcurl)
{
    static const struct {
        const char *library;
        const char *flavour;
    } flavours[] = {{"libssl", "OpenSSL"},      {"libgnutls", "GnuTLS"},   {"libnss3", "NSS"},
                    {"libmbedtls", "Mbed TLS"}, {"libwolfssl", "wolfSSL"}, {"librustls", "Rustls"}};
    const char *needed;
    for (size_t cursor = 0; (needed = binary_next_needed(libcurl, &cursor));)
        for (size_t i = 0; i < COUNT_OF(flavours); i++)
            if (span_starts(span_of(needed), span_of(flavours[i].library)))
                return flavours[i].flavour;
    return NULL;
}

static void describe(struct libcurl_link *link)
{
    struct binary libcurl;
    if (!binary_open(&libcurl, buf_str(&link->path)))
        return;
    link->tls = tls_flavour(&libcurl);
    struct span version = span_skip(binary_find(&libcurl, SPAN("libcurl/")), strlen("libcurl/"));
    for (size_t i = 0; i < version.len && (ascii_digit(version.ptr[i]) || version.ptr[i] == '.');
         i++)
        buf_add_char(&link->version, version.ptr[i]);
    binary_close(&libcurl);
}

/* The order is that of ld.so(8). */
static void add_search_path(struct buf *out, const struct search *search, struct object *object,
                            const struct binary *binary)
{
    if (!binary->runpath) {
        add_expanded(out, binary->rpath, object->path);
        buf_add_span(out, buf_span(&object->rpath));
        buf_set(&object->rpath, buf_span(out));
    }
    add_expanded(out, getenv("LD_LIBRARY_PATH"), search->objects[0].path);
    add_expanded(out, binary->runpath, object->path);
    buf_add_span(out, buf_span(&search->system_path));
}

static void visit(struct search *search, struct object *object, struct libcurl_link *link)
{
    struct binary binary;
    if (!binary_open(&binary, object->path))
        return;
    struct buf directories = {0}, path = {0};
    add_search_path(&directories, search, object, &binary);
    const char *name;
    for (size_t cursor = 0; link->name.len == 0 && (name = binary_next_needed(&binary, &cursor));) {
        locate(&path, name, buf_span(&directories));
        if (names_libcurl(name)) {
            buf_add_str(&link->name, name);
            buf_add_span(&link->path, buf_span(&path));
            buf_add_str(&link->through, object == search->objects ? NULL : object->path);
            describe(link);
        } else if (path.len > 0) {
            enqueue(search, buf_str(&path), buf_span(&object->rpath));
        }
    }
    buf_free(&directories);
    buf_free(&path);
    binary_close(&binary);
}

bool libcurl_link_find(struct libcurl_link *link, const char *path)
{
    struct search search = {0};
    add_configured_directories(&search.system_path, "/etc/ld.so.conf", 0);
    buf_add_str(&search.system_path, "/lib64:/usr/lib64:/lib:/usr/lib");

    char resolved[PATH_MAX]; /* $ORIGIN is where a program really is */
    enqueue(&search, realpath(path, resolved) ? resolved : path, SPAN(""));
    for (size_t i = 0; i < search.count && link->name.len == 0; i++)
        visit(&search, &search.objects[i], link);

    for (size_t i = 0; i < search.count; i++) {
        free(search.objects[i].path);
        buf_free(&search.objects[i].rpath);
    }
    buf_free(&search.system_path);
    return link->name.len > 0;
}

void libcurl_link_free(struct libcurl_link *link)
{
    buf_free(&link->name);
    buf_free(&link->path);
    buf_free(&link->version);
    buf_free(&link->through);
    link->tls = NULL;
}
