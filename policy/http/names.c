#include "policy/http/names.h"

#include "policy/http/fields.h"
#include "policy/http/traits.h"

/* The commonest come first, and are listed even when ordinary, to spare them the searches below. */
static const struct {
    struct span name;
    enum request_field field;
} standard_fields[] = {
    {NAME("Accept"), FIELD_ORDINARY},
    {NAME("User-Agent"), FIELD_INCIDENTAL},
    {NAME("Accept-Encoding"), FIELD_ORDINARY},
    {NAME("Accept-Language"), FIELD_ORDINARY},
    {NAME("Content-Type"), FIELD_ORDINARY},
    {NAME("Authorization"), FIELD_CREDENTIAL},
    {NAME("Cookie"), FIELD_CREDENTIAL},
    {NAME("Host"), FIELD_HOST},
    {NAME("Cache-Control"), FIELD_CACHE_CONTROL},
    {NAME("Pragma"), FIELD_PRAGMA},
    {NAME("Range"), FIELD_RANGE},
    {NAME("If-Range"), FIELD_IF_RANGE},
    {NAME("If-None-Match"), FIELD_IF_NONE_MATCH},
    {NAME("If-Modified-Since"), FIELD_IF_MODIFIED_SINCE},
    {NAME("If-Match"), FIELD_PRECONDITION},
    {NAME("If-Unmodified-Since"), FIELD_PRECONDITION},
    {NAME("X-HTTP-Method-Override"), FIELD_METHOD_OVERRIDE},
    {NAME("X-HTTP-Method"), FIELD_METHOD_OVERRIDE},
    {NAME("X-Method-Override"), FIELD_METHOD_OVERRIDE},
};

static const struct span credential_words[] = {
    NAME("auth"),   NAME("token"), NAME("key"),       NAME("secret"),     NAME("session"),
    NAME("cookie"), NAME("passw"), NAME("signature"), NAME("credential"),
};

static const struct span id_endings[] = {
    NAME("request-id"), NAME("requestid"), NAME("correlation-id"), NAME("correlationid"),
    NAME("trace-id"),   NAME("traceid"),   NAME("span-id"),        NAME("spanid"),
};

static const struct span trace_fields[] = {
    NAME("traceparent"),
    NAME("tracestate"),
    NAME("b3"),
    NAME("x-b3-sampled"),
    NAME("sentry-trace"),
    NAME("x-cloud-trace-context"),
    NAME("x-datadog-parent-id"),
    NAME("amz-sdk-invocation-id"),
};

static const struct span connection_fields[] = {
    NAME("Connection"),
    NAME("Keep-Alive"),
    NAME("TE"),
    NAME("Transfer-Encoding"),
    NAME("Upgrade"),
    NAME("Proxy-Connection"),
    NAME("Proxy-Authenticate"),
    NAME("Proxy-Authentication-Info"),
    NAME("Proxy-Authorization"),
};

static bool find_standard(struct span name, enum request_field *field)
{
    for (size_t i = 0; i < COUNT_OF(standard_fields); i++) {
        if (span_equal_nocase(name, standard_fields[i].name)) {
            *field = standard_fields[i].field;
            return true;
        }
    }
    return false;
}

enum request_field standard_field_of(struct span name)
{
    enum request_field field;
    return find_standard(name, &field) ? field : FIELD_ORDINARY;
}

enum request_field request_field_of(struct span name)
{
    enum request_field field;
    if (find_standard(name, &field))
        return field;
    for (size_t i = 0; i < COUNT_OF(credential_words); i++)
        if (span_contains_nocase(name, credential_words[i]))
            return FIELD_CREDENTIAL;
    for (size_t i = 0; i < COUNT_OF(id_endings); i++)
        if (span_ends_nocase(name, id_endings[i]))
            return FIELD_INCIDENTAL;
    return name_is_among(name, trace_fields, COUNT_OF(trace_fields)) ? FIELD_INCIDENTAL
                                                                     : FIELD_ORDINARY;
}

bool field_is_connection_level(struct span name, struct span head)
{
    if (name_is_among(name, connection_fields, COUNT_OF(connection_fields)))
        return true;
    /* "Connection: Vary" must not make an entry fit more requests than its response did. */
    return !trait_of(name) && fields_list_has(head, SPAN("Connection"), name);
}
