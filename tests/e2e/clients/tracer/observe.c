/* All that getinfo and the header API say of a handle, as JSON. */
#define CURL_DISABLE_DEPRECATION
#include "tracer.h"

#include <stdlib.h>
#include <string.h>

struct info {
    const char *name;
    CURLINFO id;
};

/* clang-format off */
#define INFO(name) {#name, CURLINFO_##name}

static const struct info at_any_time[] = {
    INFO(RESPONSE_CODE), INFO(HTTP_VERSION), INFO(SCHEME), INFO(PROTOCOL), INFO(EFFECTIVE_URL),
    INFO(EFFECTIVE_METHOD), INFO(REFERER), INFO(CONTENT_TYPE), INFO(CONTENT_LENGTH_DOWNLOAD_T),
    INFO(FILETIME_T), INFO(HEADER_SIZE), INFO(REDIRECT_COUNT), INFO(REDIRECT_URL),
    INFO(CONDITION_UNMET), INFO(RETRY_AFTER), {0},
};

static const struct info at_the_end[] = {
    INFO(SIZE_DOWNLOAD), INFO(SIZE_DOWNLOAD_T), INFO(SIZE_UPLOAD_T), INFO(FILETIME),
    INFO(CONTENT_LENGTH_DOWNLOAD), INFO(CONTENT_LENGTH_UPLOAD_T), INFO(HTTP_CONNECTCODE),
    INFO(HTTPAUTH_AVAIL), INFO(PROXYAUTH_AVAIL), INFO(PROXY_ERROR), INFO(SSL_VERIFYRESULT),
    INFO(OS_ERRNO), INFO(COOKIELIST), {0},
};

static const struct info of_the_connection[] = {
    INFO(NUM_CONNECTS), INFO(PRIMARY_IP), INFO(PRIMARY_PORT), INFO(LOCAL_PORT), INFO(REQUEST_SIZE),
    INFO(CONNECT_TIME_T), INFO(APPCONNECT_TIME_T), INFO(TOTAL_TIME_T), {0},
};
/* clang-format on */

void print_string(FILE *out, const char *bytes, size_t size)
{
    fputc('"', out);
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)bytes[i];
        if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\')
            fprintf(out, "\\u%04x", byte);
        else
            fputc_unlocked(byte, out);
    }
    fputc('"', out);
}

static void print_text(FILE *out, const char *text)
{
    if (text)
        print_string(out, text, strlen(text));
    else
        fputs("null", out);
}

static void print_list(FILE *out, struct curl_slist *list)
{
    fputc('[', out);
    for (const struct curl_slist *item = list; item; item = item->next) {
        print_text(out, item->data);
        fputs(item->next ? "," : "", out);
    }
    fputc(']', out);
    curl_slist_free_all(list);
}

static void print_info(FILE *out, CURL *easy, CURLINFO id)
{
    union {
        char *text;
        long number;
        double real;
        curl_off_t offset;
        struct curl_slist *list;
    } value;
    CURLcode result = curl_easy_getinfo(easy, id, &value);
    int type = (int)id & CURLINFO_TYPEMASK;
    if (result != CURLE_OK)
        fprintf(out, "\"error %d\"", result);
    else if (type == CURLINFO_STRING)
        print_text(out, value.text);
    else if (type == CURLINFO_LONG)
        fprintf(out, "%ld", value.number);
    else if (type == CURLINFO_DOUBLE)
        fprintf(out, "%f", value.real);
    else if (type == CURLINFO_OFF_T)
        fprintf(out, "%" CURL_FORMAT_CURL_OFF_T, value.offset);
    else
        print_list(out, value.list);
}

static void print_infos(FILE *out, CURL *easy, const struct info *info)
{
    for (; info->name; info++) {
        fprintf(out, ",\"%s\":", info->name);
        print_info(out, easy, info->id);
    }
}

static void print_header(FILE *out, const struct curl_header *header)
{
    fputc('[', out);
    print_text(out, header->name);
    fputc(',', out);
    print_text(out, header->value);
    fprintf(out, ",%zu,%zu,%u]", header->index, header->amount, header->origin);
}

static void print_headers(FILE *out, CURL *easy, int request)
{
    const unsigned origins = CURLH_HEADER | CURLH_TRAILER | CURLH_CONNECT | CURLH_1XX;
    fprintf(out, ",\"headers of request %d\":[", request);
    struct curl_header *header = NULL;
    for (int i = 0; (header = curl_easy_nextheader(easy, origins, request, header)); i++) {
        fputs(i ? "," : "", out);
        print_header(out, header);
    }
    fputc(']', out);
}

static void print_lookups(FILE *out, CURL *easy)
{
    static const struct {
        const char *name;
        size_t index;
        unsigned origin;
        int request;
    } lookups[] = {
        {"eTAG", 0, CURLH_HEADER, -1},        {"ETag", 1, CURLH_HEADER, -1},
        {"ETag", 0, CURLH_HEADER, 99},        {"ETag", 0, 0, -1},
        {"X-Twice", 1, CURLH_HEADER, -1},     {"Location", 0, CURLH_HEADER, 0},
        {"X-Checksum", 0, CURLH_TRAILER, -1}, {"X-Checksum", 0, CURLH_HEADER, -1},
        {"Link", 0, CURLH_1XX, -1},           {":status", 0, CURLH_PSEUDO, -1},
    };
    for (size_t i = 0; i < sizeof lookups / sizeof *lookups; i++) {
        struct curl_header *header = NULL;
        CURLHcode result = curl_easy_header(easy, lookups[i].name, lookups[i].index,
                                            lookups[i].origin, lookups[i].request, &header);
        fprintf(out, ",\"curl_easy_header(%s, %zu, %u, %d)\":", lookups[i].name, lookups[i].index,
                lookups[i].origin, lookups[i].request);
        if (result == CURLHE_OK)
            print_header(out, header);
        else
            fprintf(out, "%d", result);
    }
}

void print_state(struct handle *handle)
{
    print_infos(handle->events, handle->easy, at_any_time);
    print_headers(handle->events, handle->easy, -1);
}

void begin_transfer(struct handle *handle)
{
    handle->events = open_memstream(&handle->events_text, &handle->events_size);
    handle->header_lines = handle->body_bytes = handle->pauses = 0;
    handle->paused = handle->progress_seen = false;
    strcpy(handle->error, "left from before"); /* NOLINT(clang-analyzer-security.*): it fits */
    rewind(handle->file);
}

void record_result(struct handle *handle, CURLcode result)
{
    FILE *out = handle->events;
    fflush(handle->file);
    fputs("{\"on\":\"file\",\"data\":", out);
    print_string(out, handle->file_bytes, (size_t)ftell(handle->file));

    fprintf(out, "}\n{\"on\":\"done\",\"result\":%d,\"pauses\":%d,\"error\":", result,
            handle->pauses);
    print_text(out, handle->error);
    if (handle->progress_seen)
        fprintf(out, ",\"last progress\":[%ld,%ld,%ld,%ld]", (long)handle->progress[0],
                (long)handle->progress[1], (long)handle->progress[2], (long)handle->progress[3]);
    print_state(handle);
    print_infos(out, handle->easy, at_the_end);
    print_lookups(out, handle->easy);
    long redirects = 0;
    curl_easy_getinfo(handle->easy, CURLINFO_REDIRECT_COUNT, &redirects);
    for (int request = 0; request < redirects; request++)
        print_headers(out, handle->easy, request);

    fputs("}\n{\"on\":\"connection\"", out);
    print_infos(out, handle->easy, of_the_connection);
    fputs("}\n", out);
}

void print_transfer(struct handle *handle)
{
    fclose(handle->events);
    fwrite(handle->events_text, 1, handle->events_size, stdout);
    free(handle->events_text);
}
