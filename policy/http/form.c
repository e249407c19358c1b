#include "policy/http/form.h"

char form_take_char(struct span *text)
{
    const char *at = text->ptr;
    if (text->len >= 3 && at[0] == '%' && hex_value(at[1]) >= 0 && hex_value(at[2]) >= 0) {
        *text = span_skip(*text, 3);
        return (char)(hex_value(at[1]) * 16 + hex_value(at[2]));
    }
    *text = span_skip(*text, 1);
    return (char)(at[0] == '+' ? ' ' : at[0]);
}

void form_add_decoded(struct buf *out, struct span text)
{
    while (text.len)
        buf_add_char(out, form_take_char(&text));
}

bool form_spells(struct span encoded, struct span plain)
{
    if (span_equal(encoded, plain))
        return true;
    for (size_t i = 0; i < plain.len; i++)
        if (!encoded.len || form_take_char(&encoded) != plain.ptr[i])
            return false;
    return encoded.len == 0;
}
