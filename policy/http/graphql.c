/*
 * Finds the GraphQL in a request. Search APIs have a "query" too, so that alone is no sign of it;
 * but whatever could be a mutation, whether by its text or by a stored query's id, counts as one.
 */
#include "policy/http/graphql.h"

#include "policy/http/fields.h"
#include "policy/http/form.h"
#include "policy/http/json.h"

static const struct span telling_members[] = {NAME("operationName"), NAME("variables"),
                                              NAME("extensions")};

/* These name an operation that is stored on the server, out of our sight. */
static const struct span stored_operation_members[] = {
    NAME("doc_id"),   NAME("documentId"), NAME("queryId"),     NAME("query_id"),
    NAME("mutation"), NAME("query_hash"), NAME("operationId"),
};

/* What the members of one JSON object or form have shown. */
struct operation {
    bool is_graphql;
    bool has_query;
    bool has_other; /* than a provable query */
};

static bool could_be_mutation(struct span text)
{
    return text.len && memchr(text.ptr, '{', text.len) &&
           (span_contains_nocase(text, SPAN("mutation")) ||
            span_contains_nocase(text, SPAN("subscription")));
}

/* Letter case is ignored because Go's JSON decoder ignores it. */
static void note_member(struct operation *operation, struct span name, struct span text)
{
    if (span_equal_nocase(name, SPAN("query"))) {
        bool is_query = graphql_is_query(text);
        operation->has_query |= is_query;
        operation->has_other |= !is_query;
        operation->is_graphql |= could_be_mutation(text);
    } else if (name_is_among(name, stored_operation_members, COUNT_OF(stored_operation_members))) {
        operation->is_graphql = operation->has_other = true;
    } else if (name_is_among(name, telling_members, COUNT_OF(telling_members))) {
        operation->is_graphql = true;
    } else if (span_equal_nocase(name, SPAN("id"))) {
        operation->has_other = true;
    }
}

static void note_form(struct operation *operation, struct span form, struct buf *scratch)
{
    while (form.len) {
        struct span value = span_cut(&form, '&');
        buf_reset(scratch);
        form_add_decoded(scratch, span_cut(&value, '='));
        size_t name_length = scratch->len;
        form_add_decoded(scratch, value);
        if (scratch->failed)
            operation->is_graphql = operation->has_other = true;
        else
            note_member(operation, span_take(buf_span(scratch), name_length),
                        span_skip(buf_span(scratch), name_length));
    }
}

static bool may_write(struct operation operation)
{
    return operation.is_graphql && (operation.has_other || !operation.has_query);
}

static bool object_may_write(struct operation operation, json_t *object)
{
    const char *name;
    json_t *value;
    json_object_foreach(object, name, value)
    {
        if (!json_is_null(value))
            note_member(&operation, span_of(name), json_text(value));
    }
    return may_write(operation);
}

static bool json_may_write(struct operation operation, json_t *body)
{
    if (!json_array_size(body))
        return object_may_write(operation, body);
    for (size_t i = 0; i < json_array_size(body); i++)
        if (object_may_write(operation, json_array_get(body, i)))
            return true;
    return false;
}

/* A form, or anything else: JSON that a more lenient parser would take, or multipart by hand. */
static bool text_may_write(struct operation operation, struct span body, struct buf *scratch)
{
    note_form(&operation, body, scratch);
    return may_write(operation) || could_be_mutation(body) ||
           span_contains_nocase(body, SPAN("\\u00")) ||
           span_contains_nocase(body, SPAN("persistedQuery"));
}

static bool is_compressed(const struct request *request)
{
    struct span coding;
    return span_starts(request->body, SPAN("\x1F\x8B")) ||
           (fields_find(request->fields, SPAN("Content-Encoding"), &coding) &&
            !span_equal_nocase(coding, SPAN("identity")));
}

bool graphql_may_write(const struct request *request, struct buf *scratch)
{
    if (is_compressed(request))
        return true;

    const struct url *url = &request->url;
    struct span type = fields_media_type(request->fields);
    struct operation operation = {
        .is_graphql = span_contains_nocase(type, SPAN("graphql")) ||
                      span_contains_nocase(url->path, SPAN("graphql")) ||
                      span_contains_nocase(span_of(url->host), SPAN("graphql")) ||
                      span_ends_nocase(url->path, SPAN("/gql")),
    };
    /* Servers look in the URL of a POST too. */
    note_form(&operation, url->query, scratch);

    if (span_equal_nocase(type, SPAN("application/graphql"))) {
        note_member(&operation, SPAN("query"), request->body);
        return may_write(operation);
    }
    /* The type is no guide here: `curl -d` labels JSON as a form. */
    json_t *json = json_read(request->body);
    if (!json)
        return (request->body.len && span_equal_nocase(type, SPAN("application/json"))) ||
               text_may_write(operation, request->body, scratch);
    bool writes = json_may_write(operation, json);
    json_decref(json);
    return writes;
}
