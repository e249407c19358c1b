/* curl_easy_header() and curl_easy_nextheader(), answered from the view. */
#include "shim/handle/easy.h"

enum {
    EVERY_ORIGIN = CURLH_HEADER | CURLH_TRAILER | CURLH_CONNECT | CURLH_1XX | CURLH_PSEUDO,
    /* libcurl sets it so that programs test bits and do not compare. */
    RESERVED_ORIGIN_BIT = 1 << 27,
};

struct selection {
    const struct view_header *headers;
    size_t count;
    char *text;
    unsigned origin;
    int request;
};

static struct selection select_headers(struct easy *easy, unsigned origin, int request)
{
    struct view *view = &easy->view;
    view_split_headers(view, easy->lib);
    size_t count = view->headers.len / sizeof(struct view_header);
    return (struct selection){
        (const void *)view->headers.data, count - (count && view->facts.last_is_unlisted),
        view->header_text.data, origin, request == -1 ? view->facts.request : request};
}

/* A NULL name matches any. */
static bool is_selected(const struct selection *selection, size_t at, const char *name)
{
    const struct view_header *header = &selection->headers[at];
    return (header->origin & selection->origin) && header->request == selection->request &&
           (!name || span_equal_nocase(span_of(selection->text + header->name), span_of(name)));
}

static struct curl_header *describe(struct curl_header *result, const struct selection *selection,
                                    size_t at)
{
    const struct view_header *header = &selection->headers[at];
    *result = (struct curl_header){.name = selection->text + header->name,
                                   .value = selection->text + header->value,
                                   .origin = header->origin | RESERVED_ORIGIN_BIT,
                                   /* A position, not an address: the array may grow and move. */
                                   .anchor = (void *)(at + 1)}; /* NOLINT */
    for (size_t i = 0; i < selection->count; i++) {
        if (is_selected(selection, i, result->name)) {
            result->amount++;
            result->index += i < at;
        }
    }
    return result;
}

CURLHcode easy_header(struct easy *easy, const char *name, size_t index, unsigned origin,
                      int request, struct curl_header **header)
{
    struct view *view = &easy->view;
    if (!view_has_headers(view))
        return easy->lib->easy_header(easy->real, name, index, origin, request, header);
    if (!name || !header || !origin || origin > EVERY_ORIGIN || request < -1)
        return CURLHE_BAD_ARGUMENT;
    struct selection selection = select_headers(easy, origin, request);
    if (!selection.count)
        return CURLHE_NOHEADERS;
    if (request > view->facts.request)
        return CURLHE_NOREQUEST;

    size_t matches = 0;
    for (size_t at = 0; at < selection.count; at++) {
        if (is_selected(&selection, at, name) && matches++ == index) {
            *header = describe(&view->result[0], &selection, at);
            return CURLHE_OK;
        }
    }
    return matches ? CURLHE_BADINDEX : CURLHE_MISSING;
}

struct curl_header *easy_nextheader(struct easy *easy, unsigned origin, int request,
                                    struct curl_header *previous)
{
    struct view *view = &easy->view;
    if (!view_has_headers(view))
        return easy->lib->easy_nextheader(easy->real, origin, request, previous);
    if (previous && !previous->anchor)
        return NULL;
    struct selection selection = select_headers(easy, origin, request);
    for (size_t at = previous ? (size_t)previous->anchor : 0; at < selection.count; at++)
        if (is_selected(&selection, at, NULL))
            return describe(&view->result[1], &selection, at);
    return NULL;
}
