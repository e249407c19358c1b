#include "policy/config/expand.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    DEEPEST_DEFAULT = 8,
    LONGEST_EXPANSION = 64 << 10,
    PASSWD_ENTRY_SIZE = 16 << 10
};

/* Of what precedes the "}" that closes a "${"; all of `text` when none does. */
static size_t length_to_closing_brace(struct span text)
{
    size_t open = 1, i = 0;
    for (; i < text.len; i++) {
        open += text.ptr[i] == '{';
        if (text.ptr[i] == '}' && --open == 0)
            break;
    }
    return i;
}

static size_t name_length(struct span text)
{
    size_t i = 0;
    while (i < text.len && (text.ptr[i] == '_' || ascii_digit(text.ptr[i]) ||
                            (ascii_lower(text.ptr[i]) >= 'a' && ascii_lower(text.ptr[i]) <= 'z')))
        i++;
    return i;
}

static bool add_expanded(struct loader *loader, struct span text, struct source source,
                         unsigned depth)
{
    while (text.len) {
        if (!span_starts(text, SPAN("${"))) {
            buf_add_char(&loader->text, text.ptr[0]);
            text = span_skip(text, 1);
            continue;
        }
        text = span_skip(text, 2);
        struct span inside = span_take(text, length_to_closing_brace(text));
        struct span name = span_take(inside, name_length(inside));
        struct span rest = span_skip(inside, name.len);
        bool has_default = span_starts(rest, SPAN(":-"));
        if (inside.len == text.len || !name.len || (rest.len && !has_default) ||
            depth > DEEPEST_DEFAULT)
            return refuse(loader, source, "a variable is written ${NAME} or ${NAME:-default}");
        text = span_skip(text, inside.len + 1);

        const char *value = env_get(loader->envp, name);
        loader->blames_machine = !(value && *value) && !has_default;
        if (value && *value)
            buf_add_str(&loader->text, value);
        else if (!has_default)
            return refuse(loader, source, "${%.*s} is %s; set it, or write ${%.*s:-default}",
                          (int)name.len, name.ptr, value ? "empty" : "not set", (int)name.len,
                          name.ptr);
        else if (!add_expanded(loader, span_skip(rest, 2), source, depth + 1))
            return false;
        if (loader->text.len > LONGEST_EXPANSION)
            return refuse(loader, source, "the value expands to over %d KB",
                          LONGEST_EXPANSION >> 10);
    }
    return true;
}

static const char *keep_text(struct loader *loader)
{
    return loader->text.failed ? NULL : arena_copy(loader->kept, buf_span(&loader->text));
}

bool text_expand(struct loader *loader, struct span *text, struct source source)
{
    buf_reset(&loader->text);
    if (!add_expanded(loader, *text, source, 0))
        return false;
    *text = span_of(keep_text(loader));
    return text->ptr;
}

/* An empty `user` is the caller. */
static bool add_home(struct buf *out, char *const *envp, struct span user)
{
    const char *home = user.len ? NULL : env_get_filled(envp, "HOME");
    if (home && home[0] == '/') {
        buf_add_str(out, home);
        return true;
    }
    struct buf name = {0};
    struct passwd entry, *found = NULL;
    char *space = malloc(PASSWD_ENTRY_SIZE);
    buf_add_span(&name, user);
    if (space && user.len)
        getpwnam_r(buf_str(&name), &entry, space, PASSWD_ENTRY_SIZE, &found);
    else if (space)
        getpwuid_r(geteuid(), &entry, space, PASSWD_ENTRY_SIZE, &found);
    bool known = found && found->pw_dir && found->pw_dir[0] == '/';
    if (known)
        buf_add_str(out, found->pw_dir);
    free(space);
    buf_free(&name);
    return known;
}

bool xdg_directory_add(struct buf *out, char *const *envp, const char *variable,
                       const char *fallback)
{
    const char *directory = env_get_filled(envp, variable);
    if (directory && directory[0] == '/') {
        buf_add_str(out, directory);
        return true;
    }
    if (!add_home(out, envp, (struct span){0}))
        return false;
    buf_add_char(out, '/');
    buf_add_str(out, fallback);
    return true;
}

/* Adds the directory that `path` starts from, and leaves the rest of it. */
static bool add_start(struct loader *loader, struct span *path, struct source source)
{
    if (span_starts(*path, SPAN("/")))
        return true;
    if (span_starts(*path, SPAN("~"))) {
        struct span tilde = span_cut(path, '/');
        return add_home(&loader->text, loader->envp, span_skip(tilde, 1)) ||
               refuse(loader, source, "%s names no home directory", quoted(loader, tilde));
    }
    if (source.line && span_starts(*path, SPAN("$")))
        return refuse(loader, source,
                      "a variable is written ${NAME}; for a name that starts with $, write ./$");
    if (source.line) {
        const char *file = loader->config->path;
        buf_add(&loader->text, file, (size_t)(strrchr(file, '/') - file));
        return true;
    }
    char *current = getcwd(NULL, 0);
    if (!current)
        return errno != ENOMEM &&
               refuse(loader, source, "the path is relative, but the current directory is gone");
    buf_add_str(&loader->text, current);
    free(current);
    return true;
}

const char *path_resolve(struct loader *loader, struct span path, struct source source)
{
    struct buf *out = &loader->text;
    buf_reset(out);
    if (!add_start(loader, &path, source))
        return NULL;
    while (out->len && out->data[out->len - 1] == '/')
        buf_set_len(out, out->len - 1);
    /* ".." stays, since what precedes it may be a symbolic link. */
    while (path.len) {
        struct span part = span_cut(&path, '/');
        if (part.len && !span_equal(part, SPAN("."))) {
            buf_add_char(out, '/');
            buf_add_span(out, part);
        }
    }
    if (!out->len)
        buf_add_char(out, '/');
    return keep_text(loader);
}
