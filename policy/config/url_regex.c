#include "policy/config/url_regex.h"

#include <locale.h>
#include <pthread.h>
#include <regex.h>
#include <stdlib.h>

enum {
    /* regcomp() writes a repeated group out in full, so nested counts multiply. */
    LARGEST_EXPANSION = 2000,
    /* And its work grows with the square of that size; this bounds the sum over a file. */
    MOST_WORK = 40000000,
    DEEPEST_GROUP = 16
};

struct url_regex {
    regex_t compiled;
    locale_t c_locale;
    struct url_regex *next;
};

/* regexec() holds a lock inside the pattern, which a fork must not catch taken. */
static pthread_mutex_t searching = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t fork_handlers_once = PTHREAD_ONCE_INIT;

static void lock_searching(void)
{
    pthread_mutex_lock(&searching);
}

static void unlock_searching(void)
{
    pthread_mutex_unlock(&searching);
}

static void add_fork_handlers(void)
{
    pthread_atfork(lock_searching, unlock_searching, unlock_searching);
}

/* ---- From the usual dialect to POSIX ---- */

static const char *shorthand_class(char letter)
{
    return letter == 'd'   ? "0-9"
           : letter == 'w' ? "0-9A-Za-z_"
           : letter == 's' ? "[:space:]"
                           : NULL;
}

/* Copies what follows a "[". POSIX knows no escape there: "]" goes first instead, and "-" last. */
static const char *add_bracket(struct buf *out, const char *at)
{
    struct buf inside = {0};
    bool negated = *at == '^', closing = at[negated] == ']', dash = false;
    for (at += negated + closing; *at && *at != ']'; at++) {
        const char *class_end = at[0] == '[' && at[1] == ':' ? strstr(at, ":]") : NULL;
        if (class_end) {
            buf_add(&inside, at, (size_t)(class_end - at) + 2);
            at = class_end + 1;
        } else if (*at != '\\' || !at[1]) {
            if (*at == '-' && (at[1] == ']' || !inside.len))
                dash = true;
            else
                buf_add_char(&inside, *at);
        } else if (shorthand_class(*++at)) {
            buf_add_str(&inside, shorthand_class(*at));
        } else if (*at == '-' || *at == ']') {
            *(*at == '-' ? &dash : &closing) = true;
        } else {
            buf_add_str(&inside, *at == '^' ? "[.^.]" : (char[]){*at, '\0'});
        }
    }
    buf_addf(out, "[%s%s%s%s%s", negated ? "^" : "", closing ? "]" : "", buf_str(&inside),
             dash ? "-" : "", *at ? "]" : "");
    out->failed |= inside.failed;
    buf_free(&inside);
    return *at ? at + 1 : at;
}

/* Returns what is wrong with the escape of `letter`, or NULL. */
static const char *add_escape(struct buf *out, char letter)
{
    char lower = ascii_lower(letter);
    if (shorthand_class(lower))
        buf_addf(out, "[%s%s]", letter == lower ? "" : "^", shorthand_class(lower));
    else if (ascii_digit(letter))
        return "back-references are not supported";
    else if (!letter || (lower >= 'a' && lower <= 'z' && lower != 'b'))
        return "unknown escape; \\d, \\w, \\s and \\b are known";
    else
        buf_addf(out, "\\%c", letter);
    return NULL;
}

/* The larger number of "{2,5}". */
static size_t repeat_count(const char *brace)
{
    char *end;
    size_t count = strtoul(brace + 1, &end, 10);
    size_t most = *end == ',' ? strtoul(end + 1, NULL, 10) : 0;
    count = most > count ? most : count;
    return count > LARGEST_EXPANSION ? LARGEST_EXPANSION : count;
}

/* Returns what is wrong with the pattern, or NULL. */
static const char *translate(struct buf *out, const char *at, size_t *work)
{
    size_t group_start[DEEPEST_GROUP], depth = 0, size = 0, last_atom = 0, last_anchor_end = 0;
    while (*at) {
        size_t atom = 1;
        const char *problem = NULL;
        if (*at == '^' || *at == '$' || (*at == '\\' && at[1] && strchr("bB<>", at[1])))
            last_anchor_end = size + 1;
        if (*at == '{' && last_anchor_end > size - last_atom)
            return "a count cannot repeat ^, $ or \\b"; /* regcomp() would take exponential time */
        if (*at == '[') {
            at = add_bracket(out, at + 1);
        } else if (*at == '\\') {
            problem = add_escape(out, at[1]);
            at += 2;
        } else if (*at == '(') {
            if (depth == DEEPEST_GROUP)
                return "its groups are nested too deep";
            if (at[1] == '?' && at[2] != ':')
                return "look-ahead, look-behind and named groups are not supported";
            group_start[depth++] = size;
            buf_add_char(out, '(');
            at += at[1] == '?' ? 3 : 1;
        } else {
            if (*at == ')' && depth) {
                atom = size - group_start[--depth] + 1;
                size = group_start[depth];
            } else if (strchr("{+*?", *at)) {
                size -= last_atom;
                atom = last_atom * (*at == '{' ? repeat_count(at) + 1 : *at == '+' ? 2 : 1) + 1;
            }
            size_t length = *at == '{' && strchr(at, '}') ? strcspn(at, "}") + 1 : 1;
            buf_add(out, at, length);
            /* Lazy or greedy, the same URLs match. */
            at += length + (strchr("{+*?", *at) && at[length] == '?');
        }
        last_atom = atom;
        size += atom;
        if (problem || size > LARGEST_EXPANSION)
            return problem ? problem : "it is too large once its repeats are written out";
    }
    *work += size * size;
    return *work > MOST_WORK ? "the file's regexes are too large in all" : NULL;
}

static struct url_regex *compile(struct loader *loader, struct span pattern, struct source source)
{
    bool any_case = span_starts(pattern, SPAN("(?i)"));
    buf_reset(&loader->text);
    const char *problem = translate(&loader->text, pattern.ptr + (any_case ? strlen("(?i)") : 0),
                                    &loader->regex_work);
    if (problem) {
        refuse(loader, source, "bad regex %s: %s", quoted(loader, pattern), problem);
        return NULL;
    }
    struct url_regex *regex = arena_alloc(loader->kept, sizeof *regex);
    if (!regex || loader->text.failed)
        return NULL;
    regex->c_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!regex->c_locale)
        return NULL;

    char message[100];
    locale_t own = uselocale(regex->c_locale);
    int failure = regcomp(&regex->compiled, buf_str(&loader->text),
                          REG_EXTENDED | (any_case ? REG_ICASE : 0));
    if (failure)
        regerror(failure, &regex->compiled, message, sizeof message);
    uselocale(own);
    if (failure) {
        freelocale(regex->c_locale);
        refuse(loader, source, "bad regex %s: %s", quoted(loader, pattern), message);
        return NULL;
    }
    pthread_once(&fork_handlers_once, add_fork_handlers);
    regex->next = loader->config->routing->regexes;
    loader->config->routing->regexes = regex;
    return regex;
}

struct url_regex *url_regex_compile(struct loader *loader, struct span pattern,
                                    struct source source)
{
    struct url_regex *regex = name_map_get(&loader->regexes, pattern);
    if (regex)
        return regex;
    regex = compile(loader, pattern, source);
    return regex && name_map_put(&loader->regexes, &loader->scratch, pattern, regex) ? regex : NULL;
}

bool url_regex_search(const struct url_regex *regex, const char *text, struct span *first_group)
{
    regmatch_t groups[2];
    locale_t own = uselocale(regex->c_locale);
    lock_searching();
    bool found = regexec(&regex->compiled, text, COUNT_OF(groups), groups, 0) == 0;
    unlock_searching();
    uselocale(own);
    *first_group = (struct span){text, 0};
    if (found && groups[1].rm_so >= 0)
        *first_group =
            (struct span){text + groups[1].rm_so, (size_t)(groups[1].rm_eo - groups[1].rm_so)};
    return found;
}

void url_regex_free_all(struct url_regex *regexes)
{
    for (; regexes; regexes = regexes->next) {
        regfree(&regexes->compiled);
        freelocale(regexes->c_locale);
    }
}
