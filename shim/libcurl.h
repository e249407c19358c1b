/*
 * One real libcurl. We never link it: a process may hold several, and each handle goes back to the
 * one that made it. A function that this version lacks is NULL. Once bound, a library stays loaded
 * and its struct never changes.
 */
#ifndef SHIM_LIBCURL_H
#define SHIM_LIBCURL_H

#define CURL_DISABLE_TYPECHECK
#define CURL_DISABLE_DEPRECATION
#include <curl/curl.h>
#undef curl_easy_setopt
#undef curl_easy_getinfo
#undef curl_share_setopt
#undef curl_multi_setopt
#undef curl_multi_socket

#include <stdbool.h>

#if LIBCURL_VERSION_NUM >= 0x081000
typedef CURLMinfo_offt multi_info;
#else
typedef unsigned multi_info;
#endif

struct libcurl {
/* NOLINTNEXTLINE(bugprone-macro-parentheses): these are types and declarators */
#define FUNCTION(result, name, parameters) result(*name) parameters;
#define INTERPOSED FUNCTION
#include "shim/libcurl.tbl"
#undef INTERPOSED
#undef FUNCTION
    void *handle;     /* from dlopen() */
    const char *path; /* of the library's file */
    unsigned version; /* 0xMMmmpp */
    int features;     /* CURL_VERSION_* */
};

typedef void *symbol_lookup(void *scope, const char *name);

/* Fills `lib` with what `lookup` finds in `scope`. False when that holds no libcurl. */
bool libcurl_bind(struct libcurl *lib, symbol_lookup *lookup, void *scope);

/* The last argument of a setopt call. The option's number tells which member holds it. */
union argument {
    long number;
    curl_off_t offset;
    void *pointer;
};

CURLcode libcurl_easy_setopt(const struct libcurl *lib, CURL *handle, int option,
                             union argument value);
CURLMcode libcurl_multi_setopt(const struct libcurl *lib, CURLM *handle, int option,
                               union argument value);

static inline bool option_takes_long(int option)
{
    return option < CURLOPTTYPE_OBJECTPOINT;
}

static inline bool option_takes_offset(int option)
{
    return option >= CURLOPTTYPE_OFF_T && option < CURLOPTTYPE_BLOB;
}

#endif
