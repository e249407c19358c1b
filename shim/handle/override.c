/* Our own settings on the real handle, and what it says of its last request. */
#include "shim/handle/easy.h"

bool easy_override(struct easy *easy, enum option option, union argument value)
{
    option_set_put(&easy->overridden, option, true);
    return libcurl_easy_setopt(easy->lib, easy->real, option_rows[option].id, value) == CURLE_OK;
}

static void apply(const struct easy *easy, CURL *handle, enum option option)
{
    libcurl_easy_setopt(easy->lib, handle, option_rows[option].id, easy->options.values[option]);
}

void easy_restore_on(const struct easy *easy, CURL *handle, enum option option)
{
    const struct options *options = &easy->options;
    if (option == OPT_HTTPGET) {
        if (options->method == METHOD_POST)
            easy->lib->easy_setopt(handle, CURLOPT_POST, 1L);
        return;
    }
    apply(easy, handle, option);
    /* Clearing the one callback also turns the other off. */
    if (option == OPT_XFERINFOFUNCTION && option_is_set(options, OPT_PROGRESSFUNCTION))
        apply(easy, handle, OPT_PROGRESSFUNCTION);
}

void easy_restore_option(struct easy *easy, enum option option)
{
    if (option_set_has(&easy->overridden, option))
        easy_restore_on(easy, easy->real, option);
    option_set_put(&easy->overridden, option, false);
}

void easy_restore(struct easy *easy)
{
    EACH_OPTION (option, &easy->overridden)
        easy_restore_option(easy, option);
}

long easy_real_long(const struct easy *easy, CURLINFO info)
{
    long value = 0;
    easy->lib->easy_getinfo(easy->real, info, &value);
    return value;
}

curl_off_t easy_real_offset(const struct easy *easy, CURLINFO info)
{
    curl_off_t value = 0;
    easy->lib->easy_getinfo(easy->real, info, &value);
    return value;
}

struct span easy_real_text(const struct easy *easy, CURLINFO info)
{
    const char *value = NULL;
    easy->lib->easy_getinfo(easy->real, info, &value);
    return span_of(value);
}
