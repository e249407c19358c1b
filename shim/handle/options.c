#include "shim/handle/options.h"

#include <limits.h>
#include <stdlib.h>

enum {
    NUMBER_LIMIT = 400,
    TYPE_STEP = CURLOPTTYPE_OBJECTPOINT,
    /* A larger request body is an upload, not a query: not worth a second copy. */
    POST_COPY_LIMIT = 16 << 20,

    BASE_LONG = CURLOPTTYPE_LONG,
    BASE_STRING = CURLOPTTYPE_OBJECTPOINT,
    BASE_PATH = CURLOPTTYPE_OBJECTPOINT,
    BASE_POINTER = CURLOPTTYPE_OBJECTPOINT,
    BASE_LIST = CURLOPTTYPE_OBJECTPOINT,
    BASE_FUNCTION = CURLOPTTYPE_FUNCTIONPOINT,
    BASE_OFFSET = CURLOPTTYPE_OFF_T,
    BASE_BLOB = CURLOPTTYPE_BLOB,
};

const struct option_row option_rows[OPTION_COUNT] = {
#define OPTION(name, number, type, class, fallback)                                                \
    {"CURLOPT_" #name, BASE_##type + (number), TYPE_##type, CLASS_##class, fallback},
#include "shim/handle/option.tbl"
#undef OPTION
};

enum option option_by_id(int id)
{
    static const uint16_t by_number[NUMBER_LIMIT] = {
#define OPTION(name, number, type, class, fallback) [number] = OPT_##name,
#include "shim/handle/option.tbl"
#undef OPTION
    };
    if (id < 0 || id % TYPE_STEP >= NUMBER_LIMIT)
        return OPTION_COUNT;
    enum option option = by_number[id % TYPE_STEP];
    return option_rows[option].id == id ? option : OPTION_COUNT;
}

static bool is_owned(enum option option)
{
    enum option_type type = option_rows[option].type;
    return type == TYPE_STRING || type == TYPE_PATH || type == TYPE_BLOB;
}

void options_init(struct options *options)
{
    *options = (struct options){0};
    for (enum option option = 0; option < COUNT_OF(options->values); option++) {
        if (option_rows[option].type == TYPE_OFFSET)
            options->values[option].offset = option_rows[option].fallback;
        else if (option_rows[option].type == TYPE_LONG)
            options->values[option].number = option_rows[option].fallback;
    }
    options->values[OPT_WRITEDATA].pointer = stdout;
}

void options_free(struct options *options)
{
    EACH_OPTION (option, &options->changed)
        if (is_owned(option))
            free(option_pointer(options, option));
    free(options->post_copy);
}

static struct curl_blob *copy_blob(const struct curl_blob *blob)
{
    size_t kept = blob->flags & CURL_BLOB_COPY ? blob->len : 0;
    struct curl_blob *copy = malloc(sizeof *copy + kept);
    if (!copy)
        return NULL;
    *copy = *blob;
    if (kept)
        copy->data = memcpy(copy + 1, blob->data, kept);
    return copy;
}

static void *copy_value(struct options *options, enum option option, const void *value)
{
    void *copy = option_rows[option].type == TYPE_BLOB ? (void *)copy_blob(value) : strdup(value);
    options->incomplete |= !copy;
    return copy;
}

static void set_pointer(struct options *options, enum option option, void *value)
{
    if (is_owned(option)) {
        char *old = option_pointer(options, option);
        if (old && value && option_rows[option].type != TYPE_BLOB && strcmp(old, value) == 0)
            return;
        value = value ? copy_value(options, option, value) : NULL;
        free(old);
    }
    options->values[option].pointer = value;
    option_set_put(&options->changed, option, value != NULL);
}

static void set_long(struct options *options, enum option option, long value)
{
    options->values[option].number = value;
    option_set_put(&options->changed, option, value != option_rows[option].fallback);
}

static void set_offset(struct options *options, enum option option, curl_off_t value)
{
    options->values[option].offset = value;
    option_set_put(&options->changed, option, value != option_rows[option].fallback);
}

/* "user:password" sets both of the separate options. */
static void set_login(struct options *options, enum option user, enum option password,
                      const char *login)
{
    char *name = login ? copy_value(options, user, login) : NULL;
    char *colon = name ? strchr(name, ':') : NULL;
    if (colon)
        *colon = '\0';
    set_pointer(options, user, name);
    set_pointer(options, password, colon ? colon + 1 : NULL);
    free(name);
}

static void set_post_data(struct options *options, const char *data)
{
    free(options->post_copy);
    options->post_copy = NULL;
    options->post_data = data;
}

static void copy_post_data(struct options *options, const char *data, size_t size)
{
    char *copy = size <= POST_COPY_LIMIT ? malloc(size + 1) : NULL;
    if (copy) {
        memcpy(copy, data, size);
        copy[size] = '\0';
    }
    set_post_data(options, copy);
    options->post_copy = copy;
    options->post_copy_size = size;
}

static void set_post_size(struct options *options, curl_off_t size)
{
    /* libcurl drops a copied body that the new size would overrun. */
    if (options->post_copy && size > option_offset(options, OPT_POSTFIELDSIZE_LARGE))
        set_post_data(options, NULL);
    set_offset(options, OPT_POSTFIELDSIZE_LARGE, size);
}

static size_t post_size(const struct options *options, const char *data)
{
    curl_off_t size = option_offset(options, OPT_POSTFIELDSIZE_LARGE);
    return size >= 0 ? (size_t)size : strlen(data);
}

bool options_post_body(const struct options *options, struct span *body)
{
    const char *data = options->post_data;
    *body = (struct span){data, data ? post_size(options, data) : 0};
    return data || option_offset(options, OPT_POSTFIELDSIZE_LARGE) == 0;
}

void options_copy(struct options *copy, const struct options *original)
{
    *copy = *original;
    EACH_OPTION (option, &original->changed)
        if (is_owned(option))
            copy->values[option].pointer =
                copy_value(copy, option, option_pointer(original, option));
    copy->post_copy = NULL;
    if (original->post_copy)
        copy_post_data(copy, original->post_copy, original->post_copy_size);
}

static void choose_method(struct options *options, enum method method)
{
    options->method = method;
    options->no_body = false;
}

/* The last of these options wins, each in its own way. */
static void record_method(struct options *options, enum option option, union argument value)
{
    if (option == OPT_NOBODY) {
        options->no_body = value.number != 0;
        if (options->no_body || options->method == METHOD_HEAD)
            options->method = options->no_body ? METHOD_HEAD : METHOD_GET;
    } else if (option == OPT_HTTPPOST || option == OPT_MIMEPOST) {
        choose_method(options, METHOD_FORM);
    } else if (value.number) {
        options->upload = option == OPT_UPLOAD || option == OPT_PUT;
        choose_method(options, options->upload      ? METHOD_PUT
                               : option == OPT_POST ? METHOD_POST
                                                    : METHOD_GET);
    } else if (option != OPT_HTTPGET) {
        options->method = METHOD_GET;
        options->upload &= option == OPT_POST;
    }
}

static void record_special(struct options *options, enum option option, union argument value)
{
    switch (option) {
    case OPT_USERPWD:
        set_login(options, OPT_USERNAME, OPT_PASSWORD, value.pointer);
        break;
    case OPT_PROXYUSERPWD:
        set_login(options, OPT_PROXYUSERNAME, OPT_PROXYPASSWORD, value.pointer);
        break;
    case OPT_TIMEOUT:
        set_long(options, OPT_TIMEOUT_MS, value.number > INT_MAX / 1000 ? 0 : value.number * 1000);
        break;
    case OPT_RESUME_FROM:
        set_offset(options, OPT_RESUME_FROM_LARGE, value.number);
        break;
    case OPT_TIMEVALUE:
        set_offset(options, OPT_TIMEVALUE_LARGE, value.number);
        break;
    case OPT_MAXFILESIZE:
        set_offset(options, OPT_MAXFILESIZE_LARGE, value.number);
        break;
    case OPT_POSTFIELDSIZE:
        set_post_size(options, value.number);
        break;
    case OPT_POSTFIELDS:
    case OPT_COPYPOSTFIELDS:
        options->method = METHOD_POST;
        if (option == OPT_COPYPOSTFIELDS && value.pointer)
            copy_post_data(options, value.pointer, post_size(options, value.pointer));
        else
            set_post_data(options, value.pointer);
        break;
    case OPT_NOBODY:
    case OPT_HTTPPOST:
    case OPT_MIMEPOST:
    case OPT_UPLOAD:
    case OPT_PUT:
    case OPT_POST:
    case OPT_HTTPGET:
        record_method(options, option, value);
        break;
    default:
        break;
    }
}

/* Options that libcurl keeps in one place, so that each replaces the other. */
static void clear_twin(struct options *options, enum option option)
{
    static const enum option twins[][2] = {
        {OPT_PROTOCOLS, OPT_PROTOCOLS_STR},
        {OPT_REDIR_PROTOCOLS, OPT_REDIR_PROTOCOLS_STR},
        {OPT_UNIX_SOCKET_PATH, OPT_ABSTRACT_UNIX_SOCKET},
    };
    for (size_t i = 0; i < COUNT_OF(twins); i++) {
        if (twins[i][0] != option && twins[i][1] != option)
            continue;
        enum option twin = twins[i][twins[i][0] == option];
        if (option_rows[twin].type == TYPE_LONG)
            set_long(options, twin, option_rows[twin].fallback);
        else
            set_pointer(options, twin, NULL);
    }
}

void options_record(struct options *options, int id, union argument value)
{
    enum option option = option_by_id(id);
    if (option == OPTION_COUNT) {
        if (option_takes_long(id) || option_takes_offset(id) || value.pointer)
            options->unknown_id = id;
        return;
    }
    const struct option_row *row = &option_rows[option];
    if (row->class == CLASS_INERT)
        return;
    clear_twin(options, option);

    if (row->class == CLASS_SPECIAL)
        record_special(options, option, value);
    else if (option == OPT_POSTFIELDSIZE_LARGE)
        set_post_size(options, value.offset);
    else if (row->type == TYPE_LONG)
        set_long(options, option, value.number);
    else if (row->type == TYPE_OFFSET)
        set_offset(options, option, value.offset);
    else if (!value.pointer && (option == OPT_CAINFO || option == OPT_CAPATH))
        set_pointer(options, option, ""); /* NULL takes the built-in one away */
    else
        set_pointer(options, option, value.pointer);
}
