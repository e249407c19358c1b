/*
 * One request of a transfer: the first, or one that a redirect leads to. The functions here turn a
 * handle's options into the policy's `struct request`, which borrows the hop's buffers. They return
 * REASON_OK, or why the cache must stand aside, with the option's name in `detail`.
 */
#ifndef SHIM_REQUEST_HOP_H
#define SHIM_REQUEST_HOP_H

#include "policy/caching.h"
#include "shim/handle/options.h"

struct easy;

/* What redirects have made of the program's request so far. */
struct detour {
    unsigned redirects;
    bool as_get;     /* the POST has become a GET */
    bool foreign;    /* another origin than the first: credentials stay behind */
    bool other_host; /* so does a Host field */
    bool left_port;  /* some hop had another port or scheme, which drops the login for good */
    bool no_login;   /* for either reason */
};

struct hop {
    struct detour detour;
    struct buf url;  /* as libcurl spells it */
    bool rewritten;  /* it is not the URL on the real handle */
    bool is_http;    /* and so `request.url` and `route` are filled */
    bool is_plain;   /* `url` is the option's own text, and all that `request.url` depends on */
    bool repeats;    /* it is the URL of the handle's last request, which was read just as now */
    bool forbidden;  /* by the program's own list of protocols */
    bool direct;     /* no proxy or other address stands between the URL's host and us */
    size_t pins_len; /* request.responder starts with this much of the host's pins */
    const char *detail;

    struct request request;
    struct route route;
    struct route url_route; /* before any Content-Type */
    struct fingerprint print;

    struct buf method;
    struct buf fields;
    struct buf jar_field; /* the Cookie field among those that came from the jar */
    struct buf login;
    struct buf certificate;
    struct buf responder;
    struct buf channel;
    struct buf printed; /* what `print` was made from, but for the URL; empty if not known */
    struct buf scratch;
};

void hop_free(struct hop *hop);

/* The pinned addresses that are part of the request's key, a line each. */
static inline struct span hop_pins(const struct hop *hop)
{
    return span_take(hop->request.responder, hop->pins_len);
}

static inline enum reason hop_blame(struct hop *hop, enum option option)
{
    hop->detail = option_rows[option].name;
    return REASON_OPTION;
}

/* ---- address.c ---- */

/* Fills `url` from the options, unless it is `rewritten`, and parses it. */
enum reason hop_read_address(struct hop *hop, struct easy *easy);

/* Appends `location` resolved against `base` as libcurl does for a redirect, followed or not. */
CURLUcode address_resolve(struct buf *out, const struct easy *easy, const char *base,
                          const char *location, bool followed, bool with_login);

/* Appends the hop's URL without userinfo and fragment. */
void address_add_bare(struct buf *out, const struct hop *hop, const struct libcurl *lib);

/* Appends "scheme://host:port" of a URL that is not HTTP; `host` is set to that part of it. */
void address_add_origin(struct buf *out, const char *url, const struct libcurl *lib,
                        struct span *host);

/* ---- describe.c ---- */

const char *request_method(const struct options *options, bool as_get);

/* The method and the body, which is all that a request to an uncached host needs. */
void hop_outline(struct hop *hop, const struct options *options);

/* The rest of `request`. */
enum reason hop_describe(struct hop *hop, struct easy *easy);

/* Fills `print`. A program that asks the same again, as one that polls does, is spared the hash. */
bool hop_fingerprint(struct hop *hop);

/* Whether the jar and the pins are still as described. Other transfers may share them, and libcurl
 * reads them only when it sends the request. */
bool hop_is_unchanged(struct hop *hop, struct easy *easy);

/* Naming a field in CURLOPT_HTTPHEADER, even to remove it, stops libcurl from making its own. */
bool hop_names_field(const struct hop *hop, const struct options *options, struct span name);

/* Whether a line of CURLOPT_HTTPHEADER stays behind on this hop. */
bool hop_withholds(const struct hop *hop, struct span line);

/* ---- identity.c ---- */

/* Who asks, who answers and through what: login, certificate, responder and channel. */
enum reason hop_identify(struct hop *hop, struct easy *easy);

/* A bearer token goes back to the first origin; a user name and password do not always. */
static inline bool hop_withholds_login(const struct hop *hop, enum option option)
{
    return option == OPT_XOAUTH2_BEARER ? hop->detour.foreign : hop->detour.no_login;
}

/* libcurl leaves netrc unread when the program gave a user name, also where it withholds that. */
static inline bool hop_withholds_netrc(const struct hop *hop, const struct options *options)
{
    return hop->detour.no_login && option_is_set(options, OPT_USERNAME);
}

/* ---- cookies.c, set_cookie.c ---- */

/* libcurl matches cookies against a Host field of the program's, if there is one. */
struct span cookie_host(const struct hop *hop, struct span fields);
bool cookie_domain_covers(struct span domain, struct span host);

void cookies_note_option(struct easy *easy, enum option option, const char *value);

/* Whether a cookie file can be read only once, or, with `contents`, holds anything. */
bool cookie_files_matter(const struct easy *easy, bool contents);

/* Reads the handle's cookie files, as libcurl does when a transfer starts. */
void cookies_load(struct easy *easy, struct buf *scratch);

/* Appends a Cookie field for what the jar may send to the hop's URL. False when that is not known.
 */
bool cookies_add_field(struct buf *out, const struct hop *hop, struct easy *easy);

/* Puts the cookie of a replayed Set-Cookie field into the jar. */
void cookies_receive(struct span value, struct hop *hop, struct easy *easy);

/* ---- file_digest.c ---- */

/*
 * Appends what stands for the file or directory at `path`: a digest of its contents, or the text
 * itself if it names none. False for a pipe or a device, which reading would use up.
 */
bool file_digest_add(struct buf *out, const char *path);

#endif
