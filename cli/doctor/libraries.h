/* Follows a binary's libraries to libcurl, searching as the dynamic loader does. Runs nothing. */
#ifndef CLI_DOCTOR_LIBRARIES_H
#define CLI_DOCTOR_LIBRARIES_H

#include "util/buf.h"

/* Zero it before use. Each member is empty where unknown. */
struct libcurl_link {
    struct buf name;    /* as the binary spells it, such as libcurl-gnutls.so.4 */
    struct buf path;    /* empty if that library is missing */
    struct buf version; /* such as 7.88.1 */
    struct buf through; /* the library that links it, unless the binary itself does */
    const char *tls;    /* the flavour, such as GnuTLS; or NULL */
};

/* Whether the binary at `path` links libcurl, itself or through other libraries. */
bool libcurl_link_find(struct libcurl_link *link, const char *path);
void libcurl_link_free(struct libcurl_link *link);

#endif
