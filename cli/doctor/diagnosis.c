#include "cli/doctor/diagnosis.h"

#include "cli/doctor/elf.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The kernel's limits for scripts. */
#define MAX_INTERPRETERS 5
#define MAX_FIRST_LINE 256

#define FINDING(name, verdict, token, explanation)                                                 \
    static const struct finding name = {VERDICT_##verdict, token, explanation}

FINDING(linked, YES, "links-libcurl", "It is dynamically linked to libcurl.");
FINDING(through_helper, YES, "helper-links-libcurl",
        "It leaves HTTP to a helper program that is dynamically linked to libcurl.");
FINDING(interpreter, MAYBE, "interpreter",
        "The interpreter loads libcurl as a module, so it depends on the script's HTTP library.");
FINDING(starts_programs, MAYBE, "starts-programs",
        "It starts other programs. Those that use libcurl are cached; ask about each of them.");
FINDING(opens_libcurl, MAYBE, "opens-libcurl",
        "It is not linked to libcurl but names it, so it may load it as it runs.");
FINDING(unreadable, MAYBE, "unreadable", "Its file cannot be read.");
FINDING(no_libcurl, NO, "no-libcurl",
        "No libcurl: neither it nor its libraries link it. Only plug-ins that it loads and "
        "programs that it starts could be cached.");
FINDING(missing_libcurl, NO, "missing-libcurl", "The libcurl that it needs is not installed.");
FINDING(is_static, NO, "static",
        "It is statically linked, so no library can be preloaded. Use a dynamically linked build.");
FINDING(embedded, NO, "static-libcurl",
        "It has a static copy of libcurl built in, whose calls cannot be intercepted. Use a build "
        "that links libcurl dynamically.");
FINDING(privileged, NO, "setuid",
        "It is setuid or setgid, or has file capabilities, and the loader ignores LD_PRELOAD when "
        "a program gains privileges.");
#if UINTPTR_MAX > UINT32_MAX
FINDING(other_word_size, NO, "32-bit", "It is a 32-bit program, and this withcache is 64-bit.");
#else
FINDING(other_word_size, NO, "64-bit", "It is a 64-bit program, and this withcache is 32-bit.");
#endif
FINDING(other_machine, NO, "other-machine", "It was built for another kind of processor.");
FINDING(other_libc, NO, "other-libc", "It uses musl, and this withcache was built for glibc.");
FINDING(missing_interpreter, NO, "missing-interpreter", "Its interpreter cannot be found.");
FINDING(not_a_program, NO, "not-a-program", "It is not a program that can be run.");

/* Programs whose own file does not tell. `parts` is a glob, under the prefix that the program is
 * installed in, for the file that links libcurl. */
static const struct family {
    const char *names;
    const struct finding *finding;
    const char *parts;
    const char *clients;
} families[] = {
    {"git", &through_helper, "{lib,libexec}/git-core/git-remote-http", NULL},
    {"python pypy", &interpreter, "lib{,64}/python3*/*-packages/pycurl*.so",
     "pycurl and Tornado's curl client are cached; urllib, requests, httpx and aiohttp are not."},
    {"php php-cgi php-fpm", &interpreter, "lib{,64}/php/*/curl.so",
     "The curl_* functions are cached; file_get_contents and other streams are not."},
    {"perl", &interpreter, "lib*/{,*/}perl5/*/auto/{WWW,Net}/Curl/Curl.so",
     "WWW::Curl and Net::Curl are cached; LWP and HTTP::Tiny are not."},
    {"ruby", &interpreter, NULL, "Ethon, Typhoeus and Curb are cached; Net::HTTP is not."},
    {"R Rscript", &interpreter, "{,lib/R/,lib64/R/}modules/internet.so",
     "The curl package, httr, url() and download.file() are cached."},
    {"lua luajit tclsh guile julia", &interpreter, NULL, NULL},
    {"sh ash bash dash ksh mksh zsh fish csh tcsh make gmake ninja xargs parallel env timeout "
     "nice nohup flock find",
     &starts_programs, NULL, NULL},
};

/* The name may end in a version, as python3.11 does. */
static const struct family *family_of(const char *path)
{
    struct span name = span_of(basename(path));
    while (name.len > 0 && (ascii_digit(name.ptr[name.len - 1]) || name.ptr[name.len - 1] == '.'))
        name.len--;
    for (size_t i = 0; i < COUNT_OF(families); i++)
        for (struct span rest = span_of(families[i].names); rest.len > 0;)
            if (span_equal(span_cut(&rest, ' '), name))
                return &families[i];
    return NULL;
}

static bool find_program(struct buf *path, struct span name)
{
    struct stat status;
    if (name.len == 0 || memchr(name.ptr, '/', name.len)) {
        buf_set(path, name);
        return stat(buf_str(path), &status) == 0;
    }
    const char *directories = getenv("PATH");
    for (struct span rest = span_of(directories ? directories : "/bin:/usr/bin"); rest.len > 0;) {
        struct span directory = span_cut(&rest, ':');
        buf_set(path, directory.len > 0 ? directory : SPAN("."));
        buf_add_char(path, '/');
        buf_add_span(path, name);
        if (stat(buf_str(path), &status) == 0 && S_ISREG(status.st_mode) &&
            access(buf_str(path), X_OK) == 0)
            return true;
    }
    buf_set(path, name);
    errno = ENOENT;
    return false;
}

static void find_part(struct libcurl_link *libcurl, const char *program, const char *parts)
{
    struct buf pattern = {0};
    buf_add(&pattern, program, (size_t)(basename(program) - program));
    buf_addf(&pattern, "../%s", parts);
    glob_t files;
    if (glob(buf_str(&pattern), GLOB_BRACE, NULL, &files) == 0) {
        char part[PATH_MAX];
        for (size_t i = 0; i < files.gl_pathc && libcurl->name.len == 0; i++)
            if (realpath(files.gl_pathv[i], part) && libcurl_link_find(libcurl, part))
                buf_set(&libcurl->through, span_of(part));
        globfree(&files);
    }
    buf_free(&pattern);
}

static const struct finding *judge_family(struct diagnosis *diagnosis, const char *path,
                                          const struct family *family)
{
    char resolved[PATH_MAX];
    if (family->parts && diagnosis->libcurl.name.len == 0)
        find_part(&diagnosis->libcurl, path, family->parts);
    if (family->parts && diagnosis->libcurl.name.len == 0 && realpath(path, resolved))
        find_part(&diagnosis->libcurl, resolved, family->parts);
    diagnosis->clients = family->clients;
    if (family->finding == &through_helper && diagnosis->libcurl.path.len == 0)
        return &starts_programs;
    return family->finding;
}

static const struct finding *judge_native(struct diagnosis *diagnosis, const char *path,
                                          const struct binary *binary)
{
    if (!binary->loader)
        return binary_next_needed(binary, &(size_t){0}) ? &not_a_program : &is_static;
#ifdef __GLIBC__
    if (strstr(binary->loader, "ld-musl"))
        return &other_libc;
#endif
    if (access(binary->loader, F_OK) != 0) {
        buf_set(&diagnosis->interpreter, span_of(binary->loader));
        return &missing_interpreter;
    }
    bool links = libcurl_link_find(&diagnosis->libcurl, path);
    if (links && diagnosis->libcurl.path.len == 0)
        return &missing_libcurl;

    char resolved[PATH_MAX];
    const struct family *family = family_of(path);
    if (!family && realpath(path, resolved))
        family = family_of(resolved);
    if (family)
        return judge_family(diagnosis, path, family);
    if (links)
        return &linked;
    /* One of curl_easy_strerror()'s texts, which every copy of libcurl carries. */
    if (binary_find(binary, SPAN("Failed to open/read local data from file/application")).len > 0)
        return &embedded;
    if (binary_find(binary, SPAN("libcurl.so")).len > 0 ||
        binary_find(binary, SPAN("libcurl-gnutls.so")).len > 0)
        return &opens_libcurl;
    return &no_libcurl;
}

static struct span next_word(struct span *rest)
{
    while (rest->len > 0 && (rest->ptr[0] == ' ' || rest->ptr[0] == '\t'))
        *rest = span_skip(*rest, 1);
    struct span word = {rest->ptr, 0};
    while (word.len < rest->len && word.ptr[word.len] != ' ' && word.ptr[word.len] != '\t')
        word.len++;
    *rest = span_skip(*rest, word.len);
    return word;
}

/* Sees through "#!/usr/bin/env -S NAME=value python3". Without "#!", execvp() runs the shell. */
static struct span interpreter_named(struct span script)
{
    if (!span_starts(script, SPAN("#!")))
        return SPAN("/bin/sh");
    struct span start = span_skip(span_take(script, MAX_FIRST_LINE), 2);
    struct span line = span_cut(&start, '\n'), word = next_word(&line);
    if (!span_ends_nocase(word, SPAN("/env")))
        return word;
    do {
        if (span_equal(word, SPAN("-u")) || span_equal(word, SPAN("-C")))
            next_word(&line);
        word = next_word(&line);
    } while (word.len > 0 && (word.ptr[0] == '-' || memchr(word.ptr, '=', word.len)));
    return word;
}

static bool gains_privileges(const char *path)
{
    struct stat status;
    return (stat(path, &status) == 0 && (status.st_mode & (S_ISUID | S_ISGID))) ||
           getxattr(path, "security.capability", NULL, 0) > 0;
}

/* NULL: it is a script, and its interpreter decides. `path` may be the previous interpreter's. */
static const struct finding *judge_script(struct diagnosis *diagnosis, const char *path,
                                          struct span script)
{
    struct span start = span_take(script, MAX_FIRST_LINE), line = span_cut(&start, '\n');
    if (line.len > 0 && memchr(line.ptr, '\0', line.len))
        return &not_a_program;
    /* R, and the stand-ins that version managers install, are shell scripts. */
    const struct family *family = family_of(path);
    if (family)
        return judge_family(diagnosis, path, family);
    return find_program(&diagnosis->interpreter, interpreter_named(script)) ? NULL
                                                                            : &missing_interpreter;
}

static const struct finding *judge(struct diagnosis *diagnosis, const char *path)
{
    struct binary binary;
    if (access(path, X_OK) != 0)
        return &not_a_program;
    if (!binary_open(&binary, path)) {
        if (errno == EISDIR || errno == ENOEXEC)
            return &not_a_program;
        return gains_privileges(path) ? &privileged : &unreadable;
    }
    const struct finding *finding = &not_a_program;
    if (binary.kind == BINARY_NOT_ELF)
        finding = judge_script(diagnosis, path, binary.bytes);
    else if (binary.kind == BINARY_OTHER_WORD_SIZE)
        finding = &other_word_size;
    else if (binary.kind == BINARY_OTHER_MACHINE)
        finding = &other_machine;
    else if (binary.kind == BINARY_NATIVE)
        finding = gains_privileges(path) ? &privileged : judge_native(diagnosis, path, &binary);
    binary_close(&binary);
    return finding;
}

bool diagnose(struct diagnosis *diagnosis, const char *name)
{
    *diagnosis = (struct diagnosis){0};
    if (!find_program(&diagnosis->path, span_of(name)))
        return false;
    diagnosis->finding = judge(diagnosis, buf_str(&diagnosis->path));
    for (int depth = 0; !diagnosis->finding; depth++)
        diagnosis->finding = depth < MAX_INTERPRETERS
                                 ? judge(diagnosis, buf_str(&diagnosis->interpreter))
                                 : &not_a_program;
    return true;
}

void diagnosis_free(struct diagnosis *diagnosis)
{
    buf_free(&diagnosis->path);
    buf_free(&diagnosis->interpreter);
    libcurl_link_free(&diagnosis->libcurl);
}
