/* One request as the origin would see it, free of libcurl. It borrows all its bytes. */
#ifndef POLICY_REQUEST_H
#define POLICY_REQUEST_H

#include "policy/url.h"

enum request_body {
    BODY_NONE,
    BODY_KNOWN,
    BODY_OPAQUE /* streamed from a callback, or a multipart form */
};

struct request {
    struct span method;
    struct url url;
    /*
     * "Name: value\r\n" for each field that is sent, those that libcurl derives from options
     * included (Accept, User-Agent, Accept-Encoding, Referer, Range, If-Modified-Since, Cookie).
     * Host stands here only when the program set it.
     */
    struct span fields;
    enum request_body body_kind;
    struct span body;
    bool decodes; /* libcurl undoes Content-Encoding */

    /* Opaque bytes, each empty in the common case, that are only ever hashed. */
    struct span login;       /* what libcurl builds an Authorization field from, but userinfo */
    struct span certificate; /* the client's TLS identity */
    struct span responder;   /* who answers: pinned addresses, a Unix socket, an interface */
    struct span channel;     /* the proxy, TLS trust and HTTP version, which --replay ignores */

    bool unverified; /* TLS verification is off */
    bool unix_socket;
};

#endif
