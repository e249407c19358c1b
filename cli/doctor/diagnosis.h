/* Whether a program's requests can be cached, judged from its files without running it. */
#ifndef CLI_DOCTOR_DIAGNOSIS_H
#define CLI_DOCTOR_DIAGNOSIS_H

#include "cli/doctor/libraries.h"

enum verdict {
    VERDICT_NO,
    VERDICT_MAYBE,
    VERDICT_YES
};

struct finding {
    enum verdict verdict;
    const char *token; /* stable, and listed in docs/commands.md */
    const char *explanation;
};

struct diagnosis {
    const struct finding *finding;
    const char *clients;    /* of an interpreter: which of its HTTP libraries use libcurl */
    struct buf path;        /* of the program */
    struct buf interpreter; /* of a script, else empty */
    struct libcurl_link libcurl;
};

/* `name` is searched for in PATH unless it has a slash. Fails, with errno, if there is no such
 * file. Call diagnosis_free() either way. */
bool diagnose(struct diagnosis *diagnosis, const char *name);
void diagnosis_free(struct diagnosis *diagnosis);

#endif
