#include "util/escape.h"

#define EACH_BYTE(value) (UINT64_C(0x0101010101010101) * (value))

size_t utf8_decode(struct span text, uint32_t *code_point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text.ptr;
    *code_point = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || length > text.len)
        return 0;
    uint32_t value = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (bytes[i] & 0x3fU);
    }
    if (value < smallest[length] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code_point = value;
    return length;
}

/* C0 and C1 controls, line separators, and the marks that reorder what follows them. */
static bool steers_display(uint32_t c)
{
    return c < 0x20 || (c >= 0x7f && c <= 0x9f) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069);
}

/* Whether all eight bytes are printable ASCII other than a quote or a backslash. A byte that is
 * not sets its own top bit in one of the terms, whatever it carries into its neighbour. */
static bool word_is_plain(uint64_t word)
{
    uint64_t flagged = word | (word + EACH_BYTE(1)) | (word - EACH_BYTE(' ')) |
                       ((word ^ EACH_BYTE('"')) - EACH_BYTE(1)) |
                       ((word ^ EACH_BYTE('\\')) - EACH_BYTE(1));
    return !(flagged & EACH_BYTE(0x80));
}

size_t escape_count_plain(struct span text)
{
    size_t count = 0;
    for (uint64_t word; text.len - count >= sizeof word; count += sizeof word) {
        memcpy(&word, text.ptr + count, sizeof word);
        if (!word_is_plain(word))
            break;
    }
    for (; count < text.len; count++) {
        unsigned char c = (unsigned char)text.ptr[count];
        if (c < ' ' || c > '~' || c == '"' || c == '\\')
            break;
    }
    return count;
}

/* Takes one character off `text`, and returns the length of its JSON form. */
static size_t escape_character(char form[ESCAPE_JSON_GROWTH], struct span *text)
{
    uint32_t c;
    size_t length = utf8_decode(*text, &c);
    const char *source = text->ptr;
    *text = span_skip(*text, length ? length : 1);
    if (length == 0) {
        c = 0xfffd;
    } else if (c == '"' || c == '\\') {
        form[0] = '\\';
        form[1] = (char)c;
        return 2;
    } else if (!steers_display(c)) {
        memcpy(form, source, length);
        return length;
    }
    form[0] = '\\';
    form[1] = 'u';
    for (int i = 0; i < 4; i++)
        form[2 + i] = "0123456789abcdef"[c >> (12 - 4 * i) & 15];
    return ESCAPE_JSON_GROWTH;
}

char *escape_json(char *out, size_t room, struct span text)
{
    if (text.len == 0)
        return out;
    if (text.len <= room && escape_count_plain(text) == text.len)
        return mempcpy(out, text.ptr, text.len);

    const struct span ellipsis = SPAN("...");
    size_t used = 0, last_cut = 0;
    while (text.len) {
        char form[ESCAPE_JSON_GROWTH];
        size_t length = escape_character(form, &text);
        if (length > room - used)
            return mempcpy(out + last_cut, ellipsis.ptr, ellipsis.len);
        memcpy(out + used, form, length);
        used += length;
        if (room - used >= ellipsis.len)
            last_cut = used;
    }
    return out + used;
}

void escape_add_json(struct buf *out, struct span text)
{
    buf_add_char(out, '"');
    size_t room = text.len * ESCAPE_JSON_GROWTH;
    if (buf_reserve(out, room))
        buf_set_len(out, (size_t)(escape_json(out->data + out->len, room, text) - out->data));
    buf_add_char(out, '"');
}

void escape_add_text(struct buf *out, struct span text)
{
    while (text.len) {
        uint32_t c;
        size_t length = escape_count_plain(text);
        if (length == 0) {
            length = utf8_decode(text, &c);
            if (steers_display(c))
                length = 0;
        }
        if (length) {
            buf_add(out, text.ptr, length);
        } else {
            buf_add_str(out, "\\x");
            buf_add_hex(out, text.ptr, 1);
        }
        text = span_skip(text, length ? length : 1);
    }
}
