#include "policy/config/loader.h"

#include "util/file.h"

#include <errno.h>

enum {
    LONGEST_QUOTE = 80,
    LONGEST_SPELLING = 64,
    MOST_CHOICES_SHOWN = 12
};

const char *env_get(char *const *envp, struct span name)
{
    for (; envp && *envp; envp++)
        if (**envp == name.ptr[0] && strncmp(*envp, name.ptr, name.len) == 0 &&
            (*envp)[name.len] == '=')
            return *envp + name.len + 1;
    return NULL;
}

const char *env_get_filled(char *const *envp, const char *name)
{
    const char *value = env_get(envp, span_of(name));
    return value && *value ? value : NULL;
}

void source_add(struct buf *out, struct source source)
{
    buf_add_str(out, source.name);
    if (source.line) {
        buf_add_char(out, ':');
        buf_add_u64(out, source.line);
    }
}

bool refuse(struct loader *loader, struct source source, const char *format, ...)
{
    va_list args;
    source_add(loader->error, source);
    buf_add_str(loader->error, ": ");
    va_start(args, format);
    buf_vaddf(loader->error, format, args);
    va_end(args);
    return false;
}

const char *quoted(struct loader *loader, struct span text)
{
    struct buf out = {0};
    buf_add_char(&out, '"');
    const char *at = text.len ? memrchr(text.ptr, '@', text.len) : NULL;
    if (at) {
        buf_add_str(&out, "...");
        text = span_skip(text, (size_t)(at - text.ptr));
    }
    size_t shown = span_take(text, LONGEST_QUOTE).len;
    while (shown && shown < text.len && (text.ptr[shown] & 0xc0) == 0x80)
        shown--;
    buf_add(&out, text.ptr, shown);
    buf_add_str(&out, shown < text.len ? "...\"" : "\"");
    const char *copy = arena_copy(&loader->scratch, buf_span(&out));
    buf_free(&out);
    return copy ? copy : "it";
}

bool loader_read_file(struct loader *loader, const char *path, size_t limit, struct buf *out,
                      struct source source, const char *what)
{
    struct stat status;
    char cause[100];
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && strcmp(path, "/dev/null") != 0)
        return refuse(loader, source, "cannot read %s: it is %s", what,
                      S_ISDIR(status.st_mode) ? "a directory" : "not a regular file");
    if (file_read(path, limit, out))
        return true;
    if (errno == EFBIG)
        return refuse(loader, source, "%s is too large: over %zu MB", what, limit >> 20);
    return refuse(loader, source, "cannot read %s: %s", what,
                  strerror_r(errno, cause, sizeof cause));
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Insertions, deletions, changes and swaps of neighbours, whatever the letter case. */
static size_t edit_distance(struct span a, struct span b)
{
    uint8_t rows[3][LONGEST_SPELLING + 1] = {{0}};
    a = span_take(a, LONGEST_SPELLING);
    b = span_take(b, LONGEST_SPELLING);
    for (size_t j = 0; j <= b.len; j++)
        rows[0][j] = (uint8_t)j;
    for (size_t i = 1; i <= a.len; i++) {
        uint8_t *row = rows[i % 3];
        const uint8_t *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        row[0] = (uint8_t)i;
        for (size_t j = 1; j <= b.len; j++) {
            size_t changed = ascii_lower(a.ptr[i - 1]) != ascii_lower(b.ptr[j - 1]);
            size_t cost = least(least(above[j], row[j - 1]) + 1, above[j - 1] + changed);
            if (i > 1 && j > 1 && a.ptr[i - 1] == b.ptr[j - 2] && a.ptr[i - 2] == b.ptr[j - 1])
                cost = least(cost, two_above[j - 2] + 1U);
            row[j] = (uint8_t)cost;
        }
    }
    return rows[a.len % 3][b.len];
}

static bool share_start(struct span a, struct span b)
{
    return span_starts_nocase(a, b) || span_starts_nocase(b, a);
}

void speller_offer(struct speller *speller, struct span choice)
{
    size_t distance = edit_distance(speller->wrong, choice);
    /* "ttl" for "ttl_s" and "ttl_seconds" for it are nearer than their letters say. */
    if (least(speller->wrong.len, choice.len) >= 3 &&
        (span_contains_nocase(choice, speller->wrong) ||
         span_starts_nocase(speller->wrong, choice)))
        distance = least(distance, 2);
    if (speller->offered == 0 || distance < speller->distance ||
        (distance == speller->distance && share_start(speller->wrong, choice) &&
         (choice.len < speller->wrong.len || !share_start(speller->wrong, speller->nearest)))) {
        speller->nearest = choice;
        speller->distance = distance;
    }
    if (speller->offered < MOST_CHOICES_SHOWN) {
        buf_add_str(&speller->choices, speller->offered ? ", " : "");
        buf_add_span(&speller->choices, span_take(choice, LONGEST_SPELLING));
    }
    speller->offered++;
}

bool speller_hint(struct speller *speller, struct loader *loader)
{
    bool near = speller->distance <= 2 || speller->distance <= speller->wrong.len / 3;
    if (speller->offered == 0)
        buf_add_str(loader->error, "; none is defined");
    else if (near || speller->offered > MOST_CHOICES_SHOWN)
        buf_addf(loader->error, near ? "; did you mean %s?" : "; the nearest is %s",
                 quoted(loader, speller->nearest));
    else
        buf_addf(loader->error, "; choose from %s", buf_str(&speller->choices));
    buf_free(&speller->choices);
    return false;
}
