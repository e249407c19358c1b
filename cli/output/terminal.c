#include "cli/output/terminal.h"

#include "cli/command.h"
#include "cli/output/human.h"
#include "util/clock.h"
#include "util/escape.h"

#include <errno.h>
#include <locale.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

enum {
    USUAL_WIDTH = 80,
    LABEL_WIDTH = 14,
    PROGRESS_INTERVAL_US = 100000,
};

static bool is_capable_terminal(FILE *stream)
{
    return isatty(fileno(stream)) && !span_equal(span_of(getenv("TERM")), SPAN("dumb"));
}

const char *terminal_style(FILE *stream, enum style style)
{
    static const char *const sequences[] = {"\033[0m",  "\033[1m",  "\033[2m",
                                            "\033[32m", "\033[33m", "\033[31m"};
    bool refused = span_of(getenv("NO_COLOR")).len > 0;
    return !refused && is_capable_terminal(stream) ? sequences[style] : "";
}

size_t terminal_width(FILE *stream)
{
    struct winsize size;
    if (ioctl(fileno(stream), TIOCGWINSZ, &size) != 0)
        return 0;
    return size.ws_col ? size.ws_col : USUAL_WIDTH;
}

bool terminal_is_utf8(void)
{
    static const char *const variables[] = {"LC_ALL", "LC_CTYPE", "LANG"};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        struct span name = span_of(getenv(variables[i]));
        if (name.len)
            return span_contains_nocase(name, SPAN("utf-8")) ||
                   span_contains_nocase(name, SPAN("utf8"));
    }
    return false;
}

size_t terminal_character_width(struct span text, size_t *length)
{
    static locale_t unicode;
    uint32_t c;
    *length = utf8_decode(text, &c);
    if (*length <= 1) {
        *length = 1;
        return 1;
    }
    if (!unicode)
        unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    locale_t before = uselocale(unicode);
    int width = wcwidth((wchar_t)c);
    uselocale(before);
    return width < 0 ? 1 : (size_t)width;
}

size_t terminal_text_width(struct span text)
{
    size_t width = 0;
    for (size_t length; text.len; text = span_skip(text, length))
        width += terminal_character_width(text, &length);
    return width;
}

void print_safe(FILE *stream, struct span text)
{
    struct buf safe = {0};
    escape_add_text(&safe, text);
    fputs(buf_str(&safe), stream);
    buf_free(&safe);
}

void print_wrapped(FILE *stream, size_t indent, const char *text)
{
    size_t column = indent;
    for (struct span rest = span_of(text); rest.len;) {
        bool first = rest.ptr == text;
        struct span word = span_cut(&rest, ' ');
        size_t width = terminal_text_width(word);
        if (!first && column + 1 + width > USUAL_WIDTH) {
            fprintf(stream, "\n%*s", (int)indent, "");
            column = indent;
        } else if (!first) {
            fputc(' ', stream);
            column++;
        }
        print_safe(stream, word);
        column += width;
    }
    fputc('\n', stream);
}

void print_fact(FILE *stream, const char *label, const char *format, ...)
{
    struct buf value = {0};
    va_list args;
    va_start(args, format);
    buf_vaddf(&value, format, args);
    va_end(args);
    int indent = fprintf(stream, "  %-*s ", LABEL_WIDTH, label);
    print_wrapped(stream, indent > 0 ? (size_t)indent : 0, buf_str(&value));
    buf_free(&value);
}

void print_heading(FILE *stream, const char *text)
{
    fputs(terminal_style(stream, STYLE_BOLD), stream);
    print_safe(stream, span_of(text));
    fprintf(stream, "%s\n", terminal_style(stream, STYLE_PLAIN));
}

int print_finish(int status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    fprintf(stderr, "withcache: cannot write to standard output: %s\n", strerror(errno));
    return EXIT_OWN_ERROR;
}

static struct {
    const char *label; /* NULL when nobody is watching */
    int64_t next_us;
} progress;

void progress_begin(const char *label)
{
    progress.label = is_capable_terminal(stderr) ? label : NULL;
    progress.next_us = 0;
    if (progress.label)
        fprintf(stderr, "%s ...", label);
}

void progress_update(uint64_t done, uint64_t total)
{
    if (!progress.label || clock_mono_us() < progress.next_us)
        return;
    progress.next_us = clock_mono_us() + PROGRESS_INTERVAL_US;
    if (total < done)
        total = done;
    fprintf(stderr, "\r%s  %s  %s of %s\033[K", progress.label,
            human_bar(total ? (double)done / (double)total : 0, 20).text, human_count(done).text,
            human_count(total).text);
}

void progress_end(void)
{
    if (progress.label)
        fputs("\r\033[K", stderr);
    progress.label = NULL;
}
