#include "shim/libcurl.h"

#include <dlfcn.h>

bool libcurl_bind(struct libcurl *lib, symbol_lookup *lookup, void *scope)
{
#define FUNCTION(result, name, parameters) lib->name = lookup(scope, "curl_" #name);
#define INTERPOSED FUNCTION
#include "shim/libcurl.tbl"
#undef INTERPOSED
#undef FUNCTION

    Dl_info object;
    if (!lib->easy_init || !lib->version_info || !dladdr(lib->version_info, &object))
        return false;
    /* Never closed, so that these addresses outlive the module that brought libcurl in. */
    lib->handle = dlopen(object.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
    lib->path = object.dli_fname;

    const curl_version_info_data *info = lib->version_info(CURLVERSION_FIRST);
    lib->version = info->version_num;
    lib->features = info->features;
    return true;
}

CURLcode libcurl_easy_setopt(const struct libcurl *lib, CURL *handle, int option,
                             union argument value)
{
    if (option_takes_long(option))
        return lib->easy_setopt(handle, (CURLoption)option, value.number);
    if (option_takes_offset(option))
        return lib->easy_setopt(handle, (CURLoption)option, value.offset);
    return lib->easy_setopt(handle, (CURLoption)option, value.pointer);
}

CURLMcode libcurl_multi_setopt(const struct libcurl *lib, CURLM *handle, int option,
                               union argument value)
{
    if (option_takes_long(option))
        return lib->multi_setopt(handle, (CURLMoption)option, value.number);
    if (option_takes_offset(option))
        return lib->multi_setopt(handle, (CURLMoption)option, value.offset);
    return lib->multi_setopt(handle, (CURLMoption)option, value.pointer);
}
