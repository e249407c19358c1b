/* The exported curl_easy_* and curl_share_* functions. */
#include "shim/preload/preload.h"

union argument argument_read(int option, va_list *list)
{
    if (option_takes_long(option))
        return (union argument){.number = va_arg(*list, long)};
    if (option_takes_offset(option))
        return (union argument){.offset = va_arg(*list, curl_off_t)};
    return (union argument){.pointer = va_arg(*list, void *)};
}

CURL *easy_init_in(const struct libcurl *lib)
{
    CURL *handle = lib->easy_init();
    void **state = handle ? registry_add(handle, lib) : NULL;
    if (state && engine_get())
        *state = engine->easy_new(lib, handle);
    return handle;
}

CURL *curl_easy_init(void)
{
    const struct libcurl *lib = libcurl_for_caller(CALLER);
    if (!lib)
        return NULL;
    /* libcurl's housekeeping handles end without curl_easy_cleanup(), so they go unregistered. */
    return libcurl_containing(CALLER) ? lib->easy_init() : easy_init_in(lib);
}

CURL *curl_easy_duphandle(CURL *handle)
{
    struct binding easy = registry_find(handle, CALLER);
    CURL *copy = easy.lib ? easy.lib->easy_duphandle(handle) : NULL;
    if (!copy || libcurl_containing(CALLER))
        return copy;
    void **state = registry_add(copy, easy.lib);
    if (!easy.state)
        return copy;
    if (state)
        *state = engine->easy_copy(easy.state, copy);
    if (state && *state)
        return copy;
    /* The copy may still point at the original's state. */
    registry_remove(copy);
    easy.lib->easy_cleanup(copy);
    return NULL;
}

void curl_easy_reset(CURL *handle)
{
    struct binding easy = registry_find(handle, CALLER);
    if (easy.state)
        engine->easy_reset(easy.state);
    else if (easy.lib)
        easy.lib->easy_reset(handle);
}

void curl_easy_cleanup(CURL *handle)
{
    struct binding easy = registry_find(handle, CALLER);
    registry_remove(handle);
    if (easy.state)
        engine->easy_cleanup(easy.state);
    else if (easy.lib)
        easy.lib->easy_cleanup(handle);
}

CURLcode curl_easy_setopt(CURL *handle, CURLoption option, ...)
{
    va_list list;
    va_start(list, option);
    union argument value = argument_read((int)option, &list);
    va_end(list);

    struct binding easy = registry_find(handle, CALLER);
    if (easy.state)
        return engine->easy_setopt(easy.state, (int)option, value);
    return easy.lib ? libcurl_easy_setopt(easy.lib, handle, (int)option, value) : CURLE_FAILED_INIT;
}

CURLcode curl_easy_getinfo(CURL *handle, CURLINFO info, ...)
{
    va_list list;
    va_start(list, info);
    void *result = va_arg(list, void *);
    va_end(list);

    struct binding easy = registry_find(handle, CALLER);
    if (easy.state)
        return engine->easy_getinfo(easy.state, info, result);
    return easy.lib ? easy.lib->easy_getinfo(handle, info, result) : CURLE_FAILED_INIT;
}

CURLcode curl_easy_perform(CURL *handle)
{
    struct binding easy = registry_find(handle, CALLER);
    if (easy.state)
        return engine->easy_perform(easy.state);
    if (!easy.lib)
        return CURLE_FAILED_INIT;
    bool offline = fail_closed(easy.lib, handle);
    CURLcode result = easy.lib->easy_perform(handle);
    return offline && result == CURLE_UNSUPPORTED_PROTOCOL ? CURLE_COULDNT_CONNECT : result;
}

CURLcode curl_easy_pause(CURL *handle, int bitmask)
{
    struct binding easy = registry_find(handle, CALLER);
    if (easy.state)
        return engine->easy_pause(easy.state, bitmask);
    return easy.lib ? easy.lib->easy_pause(handle, bitmask) : CURLE_FAILED_INIT;
}

CURLHcode curl_easy_header(CURL *handle, const char *name, size_t index, unsigned origin,
                           int request, struct curl_header **header)
{
    struct binding easy = registry_find(handle, CALLER);
    if (!easy.lib || !easy.lib->easy_header)
        return CURLHE_NOT_BUILT_IN;
    return easy.state ? engine->easy_header(easy.state, name, index, origin, request, header)
                      : easy.lib->easy_header(handle, name, index, origin, request, header);
}

struct curl_header *curl_easy_nextheader(CURL *handle, unsigned origin, int request,
                                         struct curl_header *previous)
{
    struct binding easy = registry_find(handle, CALLER);
    if (!easy.lib || !easy.lib->easy_nextheader)
        return NULL;
    return easy.state ? engine->easy_nextheader(easy.state, origin, request, previous)
                      : easy.lib->easy_nextheader(handle, origin, request, previous);
}

CURLSH *share_init_in(const struct libcurl *lib)
{
    CURLSH *handle = lib->share_init();
    void **state = handle ? registry_add(handle, lib) : NULL;
    if (state && engine_get())
        *state = engine->share_new();
    return handle;
}

CURLSH *curl_share_init(void)
{
    const struct libcurl *lib = libcurl_for_caller(CALLER);
    return lib ? share_init_in(lib) : NULL;
}

CURLSHcode curl_share_setopt(CURLSH *handle, CURLSHoption option, ...)
{
    bool names_data = option == CURLSHOPT_SHARE || option == CURLSHOPT_UNSHARE;
    va_list list;
    va_start(list, option);
    int data = names_data ? va_arg(list, int) : 0;
    void *pointer = names_data ? NULL : va_arg(list, void *);
    va_end(list);

    struct binding share = registry_find(handle, CALLER);
    if (!share.lib)
        return CURLSHE_INVALID;
    if (!names_data)
        return share.lib->share_setopt(handle, option, pointer);
    CURLSHcode result = share.lib->share_setopt(handle, option, data);
    if (result == CURLSHE_OK && share.state)
        engine->share_note(share.state, data, option == CURLSHOPT_SHARE);
    return result;
}

CURLSHcode curl_share_cleanup(CURLSH *handle)
{
    struct binding share = registry_find(handle, CALLER);
    if (!share.lib)
        return CURLSHE_INVALID;
    /* Unregistered first: once it is freed, another thread may be given its address. */
    registry_remove(handle);
    CURLSHcode result = share.lib->share_cleanup(handle);
    if (result == CURLSHE_OK) {
        if (share.state)
            engine->share_free(share.state);
    } else if (handle) {
        void **state = registry_add(handle, share.lib);
        if (state)
            *state = share.state;
    }
    return result;
}
