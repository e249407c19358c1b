#include "cli/manage/manage.h"
#include "cli/output/human.h"
#include "cli/output/terminal.h"
#include "policy/http/fields.h"
#include "util/clock.h"
#include "util/escape.h"

#include <sodium.h>
#include <unistd.h>

enum {
    LARGEST_JSON_BODY = 16 << 20,
    LARGEST_TERMINAL_BODY = 1 << 20,
};

static bool has_body(const struct entry *entry, void *context)
{
    (void)context;
    return !span_equal(entry->method, SPAN("HEAD"));
}

static bool read_body(struct found *found, uint64_t most, struct buf *out)
{
    struct span bytes;
    while (out->len < found->entry.body_size && out->len < most && !out->failed) {
        if (!found_read(found, out->len, &bytes))
            return false;
        buf_add_span(out, span_take(bytes, (size_t)most - out->len));
    }
    return !out->failed;
}

static bool is_text(struct span bytes)
{
    for (size_t length; bytes.len; bytes = span_skip(bytes, length)) {
        uint32_t code_point;
        length = utf8_decode(bytes, &code_point);
        if (length == 0 || code_point == 0)
            return false;
    }
    return true;
}

/* Keeps line breaks and tabs, and makes all else safe. */
static void print_lines(struct span text)
{
    while (text.len) {
        struct span line = span_cut(&text, '\n');
        if (span_ends_nocase(line, SPAN("\r")))
            line.len--;
        for (const char *tab; (tab = memchr(line.ptr, '\t', line.len));) {
            print_safe(stdout, span_cut(&line, *tab));
            putchar('\t');
        }
        print_safe(stdout, line);
        putchar('\n');
    }
}

static bool print_body_for_terminal(struct found *found)
{
    struct buf body = {0};
    bool readable = read_body(found, LARGEST_TERMINAL_BODY, &body);
    bool binary = memchr(buf_str(&body), '\0', body.len) != NULL;
    if (readable && !binary)
        print_lines(buf_span(&body));
    if (readable && (binary || body.len < found->entry.body_size))
        printf("[%s%s; send the output to a file or a pipe for all of it]\n",
               human_size(found->entry.body_size).text, binary ? " of binary data" : " in all");
    buf_free(&body);
    return readable;
}

static bool print_response(struct found *found)
{
    print_lines(found->entry.head);
    if (isatty(STDOUT_FILENO))
        return print_body_for_terminal(found);
    struct span bytes;
    for (uint64_t done = 0; done < found->entry.body_size && !ferror(stdout); done += bytes.len) {
        if (!found_read(found, done, &bytes))
            return false;
        fwrite(bytes.ptr, 1, bytes.len, stdout);
    }
    return true;
}

static void emit_fields(struct emitter *json, const char *name, struct span lines)
{
    emit_array(json, name);
    for (struct field field; fields_next(&lines, &field);) {
        emit_object(json, NULL);
        emit_span(json, "name", field.name);
        emit_span(json, "value", field.value);
        emit_end(json);
    }
    emit_end(json);
}

static bool to_base64(struct buf *body)
{
    struct buf encoded = {0};
    size_t size = sodium_base64_encoded_len(body->len, sodium_base64_VARIANT_ORIGINAL);
    if (!buf_reserve(&encoded, size))
        return false;
    sodium_bin2base64(encoded.data, size, (const unsigned char *)body->data, body->len,
                      sodium_base64_VARIANT_ORIGINAL);
    buf_set_len(&encoded, size - 1);
    buf_free(body);
    *body = encoded;
    return true;
}

static bool print_json(struct found *found, const struct config *config)
{
    const struct entry *entry = &found->entry;
    struct buf body = {0};
    bool included = entry->body_size <= LARGEST_JSON_BODY;
    bool readable = !included || read_body(found, LARGEST_JSON_BODY, &body);
    bool text = is_text(buf_span(&body));
    readable = readable && (text || to_base64(&body));
    if (readable) {
        struct emitter json = {.stream = stdout};
        emit_object(&json, NULL);
        manage_emit_entry(&json, entry, manage_fresh_for_s(entry, config, clock_wall_ms()));
        emit_fields(&json, "headers", entry->head);
        emit_fields(&json, "trailers", entry->trailers);
        emit_string(&json, "body_encoding", !included ? NULL : text ? "utf-8" : "base64");
        emit_string(&json, "body", included ? buf_str(&body) : NULL);
        emit_end(&json);
    }
    buf_free(&body);
    return readable;
}

static int print_entry(const struct command *command, struct found *found)
{
    bool readable =
        command->format == FORMAT_JSON ? print_json(found, command->config) : print_response(found);
    return readable ? 0 : manage_fail(command, "read the body in", REASON_CORRUPT);
}

static int show(const struct command *command, struct store *store)
{
    struct digest url;
    if (!manage_url_digest(&url, command->config, span_of(command->argument)))
        return fail("--show needs a whole http:// or https:// URL; --list takes a host or a glob");
    struct found found = {0};
    enum reason trouble = REASON_OK;
    int status = 1;
    if (store_find_by_url(store, &url, has_body, NULL, &found, &trouble) ||
        (trouble == REASON_OK &&
         store_find_by_url(store, &url, manage_any_entry, NULL, &found, &trouble)))
        status = print_entry(command, &found);
    else if (trouble != REASON_OK)
        status = manage_fail(command, "read", trouble);
    else
        fputs("withcache: nothing is stored for this URL; --explain URL says why\n", stderr);
    found_free(&found);
    return status;
}

int command_show(const struct command *command)
{
    return manage_with_store(command, show);
}
