#include "policy/key.h"

#include "policy/http/fields.h"
#include "policy/http/form.h"
#include "policy/http/names.h"
#include "policy/http/pairs.h"
#include "util/wire.h"

#include <sodium.h>

/* Every part of a request is hashed behind its tag and length, so none can pass for another. */
enum part {
    PART_METHOD = 'm',
    PART_DECODES = 'd',
    PART_BODY = 'b',
    PART_USERINFO = 'u',
    PART_LOGIN = 'l',
    PART_CERTIFICATE = 'c',
    PART_RESPONDER = 'r',
    PART_FIELD = 'f',
    PART_IGNORED_PARAM = 'i',
    PART_ONLY_PARAM = 'o',
    PART_IGNORED_FIELD = 'h',
    PART_SORTED = 's'
};

static void hash(void *out, size_t size, struct span bytes)
{
    crypto_generichash_blake2b(out, size, (const unsigned char *)bytes.ptr, bytes.len, NULL, 0);
}

void digest_of(struct digest *digest, struct span bytes)
{
    if (bytes.len)
        hash(digest, sizeof *digest, bytes);
    else
        *digest = (struct digest){0};
}

bool key_ignores_field(const struct policy *policy, struct span name)
{
    const struct name_list *ignored = &policy->key.ignore_headers;
    for (size_t i = 0; i < ignored->count; i++)
        if (span_equal_nocase(name, span_of(ignored->names[i])))
            return true;
    return false;
}

/* ---- The URL ---- */

static bool lists_param(const struct name_list *list, struct span name)
{
    for (size_t i = 0; i < list->count; i++)
        if (form_spells(name, span_of(list->names[i])))
            return true;
    return false;
}

/* A secret may also follow a ";", or the "?" of a URL that is given as a value. */
static bool query_has_secret(struct span query)
{
    size_t name = 0;
    bool in_name = true;
    for (size_t at = 0; at <= query.len; at++) {
        bool ends_param = at == query.len || query.ptr[at] == '&';
        if (in_name && (ends_param || query.ptr[at] == '=')) {
            if (url_param_is_secret(span_skip(span_take(query, at), name)))
                return true;
            in_name = false;
        }
        if (ends_param || (!in_name && (query.ptr[at] == ';' || query.ptr[at] == '?'))) {
            name = at + 1;
            in_name = true;
        }
    }
    return false;
}

static bool param_counts(const struct key_policy *key, struct span name, struct span param)
{
    /* Some origins split at ";" too, so this may hold a parameter that nobody asked to drop. */
    if (param.len && memchr(param.ptr, ';', param.len))
        return true;
    if (lists_param(&key->ignore_params, name))
        return false;
    return !key->only_params.count || lists_param(&key->only_params, name) ||
           query_has_secret(param);
}

static void add_chosen_params(struct buf *out, struct span query, const struct key_policy *key)
{
    struct pairs params;
    pairs_start(&params);
    while (query.len) {
        struct span param = span_cut(&query, '&');
        struct span value = param;
        struct span name = span_cut(&value, '=');
        if (param_counts(key, name, param))
            pairs_add(&params, name, param);
    }
    if (key->sort_params)
        pairs_sort(&params);
    for (size_t i = 0; i < params.count; i++) {
        buf_add_char(out, i ? '&' : '?');
        buf_add_span(out, params.items[i].value);
    }
    pairs_end(&params, out);
}

/* One hash gives both halves of the key of a plain GET, which is most of what a hit computes. */
static bool key_of_url(struct key *key, const struct url *url, const struct policy *policy,
                       struct buf *scratch)
{
    const struct key_policy *rules = &policy->key;
    buf_reset(scratch);
    wire_put_u32(scratch,
                 url->port | (uint32_t)url->https << 16 | (uint32_t)url->trailing_dot << 17);
    wire_put_span(scratch, span_of(url->host));
    buf_add_span(scratch, url->path);
    if (rules->ignore_params.count || rules->only_params.count || rules->sort_params) {
        add_chosen_params(scratch, url->query, rules);
    } else if (url->has_query) {
        buf_add_char(scratch, '?');
        buf_add_span(scratch, url->query);
    }
    hash(key, sizeof *key, buf_span(scratch));
    return !scratch->failed;
}

bool key_url_digest(struct digest *digest, const struct url *url, const struct policy *policy,
                    struct buf *scratch)
{
    struct key key;
    bool made = key_of_url(&key, url, policy, scratch);
    *digest = key.url;
    return made;
}

/* ---- The rest of the request ---- */

static void add_part(struct buf *out, enum part part, struct span bytes)
{
    buf_add_char(out, (char)part);
    wire_put_span(out, bytes);
}

static void add_part_if_any(struct buf *out, enum part part, struct span bytes)
{
    if (bytes.len)
        add_part(out, part, bytes);
}

static void add_names(struct buf *out, enum part part, const struct name_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        add_part(out, part, span_of(list->names[i]));
}

/* What was stored with part of its request left out must not answer a program whose own
 * configuration counts that part. */
static void add_key_policy(struct buf *out, const struct key_policy *key)
{
    add_names(out, PART_IGNORED_PARAM, &key->ignore_params);
    add_names(out, PART_ONLY_PARAM, &key->only_params);
    add_names(out, PART_IGNORED_FIELD, &key->ignore_headers);
    if (key->sort_params)
        add_part(out, PART_SORTED, SPAN(""));
}

/* Appends nothing for a plain GET. */
static void add_request(struct buf *out, const struct request *request, const struct policy *policy)
{
    if (!span_equal(request->method, SPAN("GET")))
        add_part(out, PART_METHOD, request->method);
    if (request->decodes)
        add_part(out, PART_DECODES, SPAN(""));
    if (request->body_kind == BODY_KNOWN) {
        char body[32];
        hash(body, sizeof body, request->body);
        add_part(out, PART_BODY, (struct span){body, sizeof body});
    }
    if (!key_ignores_field(policy, SPAN("Authorization"))) {
        if (request->url.has_userinfo)
            add_part(out, PART_USERINFO, request->url.userinfo);
        add_part_if_any(out, PART_LOGIN, request->login);
    }
    add_part_if_any(out, PART_CERTIFICATE, request->certificate);
    add_part_if_any(out, PART_RESPONDER, request->responder);
    add_key_policy(out, &policy->key);
}

/* ---- Fields ---- */

struct sorted_fields {
    struct pairs keyed;   /* who asks and who answers */
    struct pairs matched; /* for fingerprint.fields */
    bool has_credential;
};

static void sort_fields(struct sorted_fields *sorted, struct span lines,
                        const struct policy *policy)
{
    pairs_start(&sorted->keyed);
    pairs_start(&sorted->matched);
    sorted->has_credential = false;
    for (struct field field; fields_next(&lines, &field);) {
        enum request_field kind = request_field_of(field.name);
        sorted->has_credential |= kind == FIELD_CREDENTIAL;
        if (kind == FIELD_HOST || kind == FIELD_METHOD_OVERRIDE ||
            (kind == FIELD_CREDENTIAL && !key_ignores_field(policy, field.name)))
            pairs_add(&sorted->keyed, field.name, field.value);
        else if (kind == FIELD_ORDINARY && !key_ignores_field(policy, field.name))
            pairs_add(&sorted->matched, field.name, field.value);
    }
    pairs_sort_nocase(&sorted->keyed);
    pairs_sort_nocase(&sorted->matched);
}

static void add_fields(struct buf *out, const struct pairs *fields)
{
    for (size_t i = 0; i < fields->count; i++) {
        buf_add_char(out, PART_FIELD);
        canonical_add_lower(out, fields->items[i].name);
        wire_put_span(out, fields->items[i].value);
    }
}

static bool is_libcurl_default(const struct pairs *fields)
{
    return fields->count == 1 && span_equal(fields->items[0].value, SPAN("*/*")) &&
           span_equal_nocase(fields->items[0].name, SPAN("Accept"));
}

/* ---- The whole ---- */

static struct span written_since(const struct buf *buf, size_t start)
{
    return span_skip(buf_span(buf), start);
}

bool fingerprint_make(struct fingerprint *print, const struct request *request,
                      const struct policy *policy, struct buf *scratch)
{
    if (!key_of_url(&print->key, &request->url, policy, scratch))
        return false;
    struct sorted_fields fields;
    sort_fields(&fields, request->fields, policy);

    uint8_t *key = print->key.request;
    buf_set(scratch, (struct span){(const char *)key, sizeof print->key.request});
    add_request(scratch, request, policy);
    add_fields(scratch, &fields.keyed);
    if (scratch->len > sizeof print->key.request)
        hash(key, sizeof print->key.request, buf_span(scratch));

    /* The usual case is given the digest that costs nothing. */
    size_t start = scratch->len;
    if (!is_libcurl_default(&fields.matched)) {
        wire_put_u64(scratch, fields.matched.count);
        add_fields(scratch, &fields.matched);
    }
    digest_of(&print->fields, written_since(scratch, start));

    start = scratch->len;
    if (request->channel.len || request->unverified) {
        wire_put_u32(scratch, request->unverified);
        buf_add_span(scratch, request->channel);
    }
    digest_of(&print->channel, written_since(scratch, start));

    print->has_credentials = fields.has_credential || request->url.has_userinfo ||
                             request->login.len || request->certificate.len ||
                             query_has_secret(request->url.query);
    pairs_end(&fields.keyed, scratch);
    pairs_end(&fields.matched, scratch);
    return !scratch->failed;
}
