/* --doctor */
#include "cli/command.h"
#include "cli/doctor/diagnosis.h"
#include "cli/output/emit.h"
#include "cli/output/terminal.h"

#include <errno.h>

static const struct {
    const char *token;
    const char *phrase;
    enum style style;
} verdicts[] = {
    [VERDICT_NO] = {"no", "cannot be cached", STYLE_BAD},
    [VERDICT_MAYBE] = {"maybe", "may be cached", STYLE_WARN},
    [VERDICT_YES] = {"yes", "can be cached", STYLE_GOOD},
};

static const char *unless_empty(const struct buf *text)
{
    return text->len > 0 ? text->data : NULL;
}

static void print_json(const char *program, const struct diagnosis *diagnosis)
{
    const struct libcurl_link *libcurl = &diagnosis->libcurl;
    struct emitter json = {.stream = stdout};
    emit_object(&json, NULL);
    emit_string(&json, "program", program);
    emit_string(&json, "path", buf_str(&diagnosis->path));
    emit_string(&json, "interpreter", unless_empty(&diagnosis->interpreter));
    emit_string(&json, "cacheable", verdicts[diagnosis->finding->verdict].token);
    emit_string(&json, "reason", diagnosis->finding->token);
    emit_string(&json, "explanation", diagnosis->finding->explanation);
    emit_string(&json, "clients", diagnosis->clients);
    if (libcurl->name.len > 0) {
        emit_object(&json, "libcurl");
        emit_string(&json, "name", buf_str(&libcurl->name));
        emit_string(&json, "path", unless_empty(&libcurl->path));
        emit_string(&json, "version", unless_empty(&libcurl->version));
        emit_string(&json, "tls", libcurl->tls);
        emit_string(&json, "through", unless_empty(&libcurl->through));
        emit_end(&json);
    } else {
        emit_null(&json, "libcurl");
    }
    emit_end(&json);
}

static void print_if_known(const char *label, const char *value)
{
    if (value)
        print_fact(stdout, label, "%s", value);
}

static void print_text(const char *program, const struct diagnosis *diagnosis)
{
    const struct libcurl_link *libcurl = &diagnosis->libcurl;
    enum verdict verdict = diagnosis->finding->verdict;
    print_safe(stdout, span_of(program));
    printf(" %s%s%s\n", terminal_style(stdout, verdicts[verdict].style), verdicts[verdict].phrase,
           terminal_style(stdout, STYLE_PLAIN));
    print_if_known("file", buf_str(&diagnosis->path));
    print_if_known("interpreter", unless_empty(&diagnosis->interpreter));
    print_if_known("through", unless_empty(&libcurl->through));
    print_if_known("libcurl", unless_empty(libcurl->path.len ? &libcurl->path : &libcurl->name));
    print_if_known("version", unless_empty(&libcurl->version));
    print_if_known("TLS", libcurl->tls);
    putchar('\n');
    print_wrapped(stdout, 0, diagnosis->finding->explanation);
    if (diagnosis->clients)
        print_wrapped(stdout, 0, diagnosis->clients);
    if (verdict == VERDICT_MAYBE)
        puts("To find out, run it under withcache --summary.");
}

int command_doctor(const struct command *command)
{
    struct diagnosis diagnosis;
    int status = EXIT_NOT_FOUND;
    if (diagnose(&diagnosis, command->argument)) {
        (command->format == FORMAT_JSON ? print_json : print_text)(command->argument, &diagnosis);
        status = diagnosis.finding->verdict == VERDICT_NO;
    } else {
        fail("%s: %s", command->argument, errno == ENOENT ? "command not found" : strerror(errno));
    }
    diagnosis_free(&diagnosis);
    return status;
}
