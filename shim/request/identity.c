/* The options that decide who asks, who answers and how the answer is trusted, as bytes to hash. */
#include "shim/handle/easy.h"
#include "shim/handle/option_wire.h"
#include "util/file.h"

#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    NETRC_LIMIT = 1 << 20
};

static void add_digest(struct buf *out, enum option option, struct span bytes)
{
    struct digest digest;
    digest_of(&digest, bytes);
    put_text(out, option, (struct span){(const char *)digest.bytes, sizeof digest.bytes});
}

static bool add_option(struct buf *out, const struct options *options, enum option option)
{
    const struct curl_blob *blob = option_pointer(options, option);
    switch (option_rows[option].type) {
    case TYPE_STRING:
        put_text(out, option, option_text(options, option));
        break;
    case TYPE_PATH:
        wire_put_u32(out, (uint32_t)option_rows[option].id);
        return file_digest_add(out, option_pointer(options, option));
    case TYPE_LIST:
        for (const struct curl_slist *item = option_pointer(options, option); item;
             item = item->next)
            put_text(out, option, span_of(item->data));
        break;
    case TYPE_BLOB:
        add_digest(out, option, (struct span){blob->data, blob->len});
        break;
    default:
        put_number(out, option, option_long(options, option));
        break;
    }
    return true;
}

/* Many programs name the system's trust store, which is what naming none means. */
static bool restates_default(const struct easy *easy, enum option option)
{
    const struct options *options = &easy->options;
    if (option == OPT_CAINFO || option == OPT_CAPATH)
        return span_equal(
            option_text(options, option),
            easy_real_text(easy, option == OPT_CAINFO ? CURLINFO_CAINFO : CURLINFO_CAPATH));
    if (option == OPT_SSLCERTTYPE || option == OPT_SSLKEYTYPE)
        return span_equal_nocase(option_text(options, option), SPAN("PEM"));
    return false;
}

static bool find_variable(const char *entry, struct span name, struct span *value)
{
    if (strncmp(entry, name.ptr, name.len) != 0 || !entry[name.len])
        return false;
    *value = span_of(entry + name.len);
    return true;
}

struct proxy_setting {
    struct span proxy;
    struct span exceptions;
};

/* libcurl prefers the scheme's variable to all_proxy, and lower case to upper. */
static struct proxy_setting proxy_from_environment(bool https)
{
    const struct span names[] = {https ? SPAN("https_proxy=") : SPAN("http_proxy="),
                                 https ? SPAN("HTTPS_PROXY=") : SPAN("http_proxy="),
                                 SPAN("all_proxy="),
                                 SPAN("ALL_PROXY="),
                                 SPAN("no_proxy="),
                                 SPAN("NO_PROXY=")};
    struct span values[COUNT_OF(names)] = {{0}};
    for (char **entry = environ; entry && *entry; entry++) {
        char first = ascii_lower(**entry);
        if (first != 'h' && first != 'a' && first != 'n')
            continue;
        for (size_t i = 0; i < COUNT_OF(names); i++)
            if (**entry == names[i].ptr[0] && (*entry)[1] == names[i].ptr[1] && !values[i].len)
                find_variable(*entry, names[i], &values[i]);
    }
    struct proxy_setting setting = {.exceptions = values[4].len ? values[4] : values[5]};
    for (size_t i = 0; i < 4 && !setting.proxy.len; i++)
        setting.proxy = values[i];
    return setting;
}

/* The exceptions count whole: matching them as each libcurl version does could go wrong. */
static bool add_proxy(struct hop *hop, const struct options *options)
{
    struct proxy_setting setting = proxy_from_environment(hop->request.url.https);
    if (option_is_set(options, OPT_PROXY))
        setting.proxy = option_text(options, OPT_PROXY);
    if (option_is_set(options, OPT_NOPROXY))
        setting.exceptions = option_text(options, OPT_NOPROXY);
    if ((!setting.proxy.len && !option_is_set(options, OPT_PRE_PROXY)) ||
        span_equal(setting.exceptions, SPAN("*")))
        return false;
    put_text(&hop->channel, OPT_PROXY, setting.proxy);
    put_text(&hop->channel, OPT_NOPROXY, setting.exceptions);
    put_text(&hop->channel, OPT_PRE_PROXY, option_text(options, OPT_PRE_PROXY));
    return true;
}

static void add_http_version(struct hop *hop, const struct options *options)
{
    long version = option_long(options, OPT_HTTP_VERSION);
    bool https = hop->request.url.https;
    bool is_default = version == CURL_HTTP_VERSION_NONE || version == CURL_HTTP_VERSION_2TLS ||
                      version == (https ? CURL_HTTP_VERSION_2_0 : CURL_HTTP_VERSION_1_1);
    if (!is_default)
        put_number(&hop->channel, OPT_HTTP_VERSION, version);
}

static void add_netrc_path(struct buf *path, const struct easy *easy)
{
    const char *named = option_pointer(&easy->options, OPT_NETRC_FILE);
    if (!named && easy->lib->version >= 0x081000)
        named = getenv("NETRC");
    if (named && named[0]) {
        buf_add_str(path, named);
        return;
    }
    const char *home = getenv("HOME");
    struct passwd account, *found = NULL;
    char text[1024];
    if ((!home || !home[0]) && getpwuid_r(geteuid(), &account, text, sizeof text, &found) == 0)
        home = found ? found->pw_dir : NULL;
    buf_addf(path, "%s/.netrc", home ? home : "");
}

/* The whole file counts if it may speak of the host, so that we need not parse it as libcurl does.
 */
static bool add_netrc(struct hop *hop, const struct easy *easy)
{
    struct buf contents = {0};
    struct stat status;
    buf_reset(&hop->scratch);
    add_netrc_path(&hop->scratch, easy);
    bool missing = stat(buf_str(&hop->scratch), &status) != 0;
    bool known = missing || (S_ISREG(status.st_mode) &&
                             file_read(buf_str(&hop->scratch), NETRC_LIMIT, &contents));

    const char *host = hop->request.url.host;
    bool spelled_plainly = host[0] != '[' && !strstr(host, "xn--");
    long mode = option_long(&easy->options, OPT_NETRC);
    if ((contents.len && !spelled_plainly) || mode == CURL_NETRC_REQUIRED ||
        span_contains_nocase(buf_span(&contents), span_of(host)) ||
        span_contains_nocase(buf_span(&contents), SPAN("default"))) {
        put_number(&hop->login, OPT_NETRC, mode);
        add_digest(&hop->login, OPT_NETRC_FILE, buf_span(&contents));
    }
    buf_free(&contents);
    return known;
}

/* Kerberos and winbind take the identity from outside the process. */
static bool logs_in_as_the_session(const struct hop *hop, const struct options *options)
{
    unsigned long schemes = (unsigned long)option_long(options, OPT_HTTPAUTH);
    unsigned long ambient = CURLAUTH_NEGOTIATE | CURLAUTH_NTLM_WB;
    if (!(schemes & ambient) || hop->detour.foreign)
        return false;
    return !(schemes & ~ambient) ||
           (option_is_set(options, OPT_USERNAME) && !option_text(options, OPT_USERNAME).len);
}

static struct buf *destination(struct hop *hop, enum option option, bool proxied)
{
    bool https = hop->request.url.https;
    switch (option_rows[option].class) {
    case CLASS_LOGIN:
        return hop_withholds_login(hop, option) ? NULL : &hop->login;
    case CLASS_CERTIFICATE:
        return https ? &hop->certificate : NULL;
    case CLASS_RESPONDER:
        return &hop->responder;
    case CLASS_PROXY:
        return proxied ? &hop->channel : NULL;
    case CLASS_TRUST:
        return https ? &hop->channel : NULL;
    default:
        return NULL;
    }
}

enum reason hop_identify(struct hop *hop, struct easy *easy)
{
    const struct options *options = &easy->options;
    struct request *request = &hop->request;
    request->unix_socket = option_is_set(options, OPT_UNIX_SOCKET_PATH) ||
                           option_is_set(options, OPT_ABSTRACT_UNIX_SOCKET);
    request->unverified = request->url.https && (!option_long(options, OPT_SSL_VERIFYPEER) ||
                                                 !option_long(options, OPT_SSL_VERIFYHOST));
    bool proxied = add_proxy(hop, options);
    hop->direct = !proxied && !request->unix_socket && !option_is_set(options, OPT_CONNECT_TO);
    if (!sites_pins_for(easy_dns_cache(easy), hop->direct ? &request->url : NULL, &hop->responder))
        return hop_blame(hop, OPT_RESOLVE);
    hop->pins_len = hop->responder.len;
    if (easy->share && easy->share->leaks_pins && !(hop->direct && hop->pins_len))
        return hop_blame(hop, OPT_RESOLVE);

    EACH_OPTION (option, &options->changed) {
        struct buf *out = destination(hop, option, proxied);
        if (out && !restates_default(easy, option) && !add_option(out, options, option))
            return hop_blame(hop, option);
    }
    /* A relative socket path names another socket in another directory. */
    if (option_is_set(options, OPT_UNIX_SOCKET_PATH)) {
        char *socket = realpath(option_pointer(options, OPT_UNIX_SOCKET_PATH), NULL);
        bool relative = !span_starts(option_text(options, OPT_UNIX_SOCKET_PATH), SPAN("/"));
        put_text(&hop->responder, OPT_UNIX_SOCKET_PATH, span_of(relative ? socket : NULL));
        free(socket);
    }
    add_http_version(hop, options);

    if (option_is_set(options, OPT_NETRC) && !hop_withholds_netrc(hop, options) &&
        !add_netrc(hop, easy))
        return hop_blame(hop, OPT_NETRC_FILE);
    if (logs_in_as_the_session(hop, options))
        return hop_blame(hop, OPT_HTTPAUTH);
    if ((hop->login.len || request->url.has_userinfo) && option_is_set(options, OPT_HTTPAUTH))
        add_option(&hop->login, options, OPT_HTTPAUTH);
    return REASON_OK;
}
