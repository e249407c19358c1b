#include "store/shared/backend.h"

static bool copy_hex(char *target, struct span text)
{
    for (size_t i = 0; i < text.len; i++) {
        if (!ascii_digit(text.ptr[i]) && (text.ptr[i] < 'a' || text.ptr[i] > 'f'))
            return false;
        target[i] = text.ptr[i];
    }
    target[text.len] = '\0';
    return true;
}

bool name_parse(struct name *name, struct span key, size_t between)
{
    size_t length = URL_NAME_LENGTH + between + REQUEST_NAME_LENGTH;
    if (key.len < length)
        return false;
    key = span_skip(key, key.len - length);
    return copy_hex(name->url, span_take(key, URL_NAME_LENGTH)) &&
           copy_hex(name->request, span_skip(key, URL_NAME_LENGTH + between));
}
