/* From libyaml's events to a tree, with aliases and merge keys resolved and the limits enforced. */
#include "policy/config/node.h"

#include <yaml.h>

#define NO_BREAK_SPACE "\xc2\xa0"

enum {
    DEEPEST = 32,
    MOST_NODES = 500000,
    MOST_ALIASED_BYTES = 32 << 20
};

struct reader {
    struct loader *loader;
    struct span text;
    yaml_parser_t parser;
    yaml_event_t event;
    struct name_map anchors;
    size_t nodes;
    size_t aliased_bytes;
};

static struct source at_line(const struct reader *reader, size_t counted_from_zero)
{
    return (struct source){reader->loader->config->path, (unsigned)counted_from_zero + 1};
}

static struct source here(const struct reader *reader)
{
    return at_line(reader, reader->event.start_mark.line);
}

static struct span line_of_text(struct span text, size_t number)
{
    while (number--)
        span_cut_line(&text);
    return span_cut_line(&text);
}

/* The usual causes of a syntax error, for which libyaml's own words are little help. */
static const char *syntax_advice(struct span line)
{
    struct span content = span_trim(line);
    if (line.len && memchr(line.ptr, '\t', (size_t)(content.ptr - line.ptr)))
        return "; indent with spaces, not tabs";
    if (span_starts(content, SPAN("```")))
        return "; remove the Markdown fence";
    if (span_contains_nocase(content, SPAN(NO_BREAK_SPACE)))
        return "; retype the line's no-break space as a plain one";
    if (span_starts(content, SPAN("*")) || span_contains_nocase(content, SPAN(": *")))
        return "; put quotes around text that starts with *";
    if (span_starts(content, SPAN("[")) && span_contains_nocase(content, SPAN("::")))
        return "; put quotes around an IPv6 address";
    if (span_contains_nocase(content, SPAN("${")))
        return "; put quotes around text with ${...} inside { } or [ ]";
    return "";
}

static bool refuse_syntax(struct reader *reader)
{
    const yaml_parser_t *parser = &reader->parser;
    if (parser->error == YAML_MEMORY_ERROR)
        return false;
    if (parser->error == YAML_READER_ERROR) {
        size_t line = 0;
        for (size_t i = 0; i < parser->problem_offset && i < reader->text.len; i++)
            line += reader->text.ptr[i] == '\n';
        return refuse(reader->loader, at_line(reader, line),
                      "not UTF-8 or UTF-16 text (%s); save the file as UTF-8", parser->problem);
    }
    size_t line = parser->problem_mark.line;
    refuse(reader->loader, at_line(reader, line), "bad YAML: %s", parser->problem);
    if (parser->context && parser->context_mark.line != line)
        buf_addf(reader->loader->error, " %s that starts on line %zu", parser->context,
                 parser->context_mark.line + 1);
    buf_add_str(reader->loader->error, syntax_advice(line_of_text(reader->text, line)));
    return false;
}

static bool advance(struct reader *reader)
{
    yaml_event_delete(&reader->event);
    return yaml_parser_parse(&reader->parser, &reader->event) || refuse_syntax(reader);
}

static bool within_limits(struct reader *reader, unsigned depth)
{
    if (depth > DEEPEST)
        return refuse(reader->loader, here(reader), "nested more than %d deep", DEEPEST);
    if (++reader->nodes > MOST_NODES || reader->aliased_bytes > MOST_ALIASED_BYTES)
        return refuse(reader->loader, here(reader),
                      "too large once aliases are expanded: over %d values or %d MB", MOST_NODES,
                      MOST_ALIASED_BYTES >> 20);
    return true;
}

static struct node *copy_node(struct reader *reader, const struct node *original, unsigned depth)
{
    reader->aliased_bytes += original->name.len + original->text.len;
    if (!within_limits(reader, depth + (original->kind > NODE_SCALAR)))
        return NULL;
    struct node *copy = node_new(reader->loader, original->kind, original->source);
    if (!copy)
        return NULL;
    copy->name = original->name;
    copy->text = original->text;
    for (struct node *child = node_first(original); child; child = child->next) {
        struct node *child_copy = copy_node(reader, child, depth + 1);
        if (!child_copy || !node_add(reader->loader, copy, child_copy))
            return NULL;
    }
    return copy;
}

static struct node *read_alias(struct reader *reader, unsigned depth)
{
    struct span name = span_of((const char *)reader->event.data.alias.anchor);
    const struct node *original = name_map_get(&reader->anchors, name);
    if (original)
        return copy_node(reader, original, depth);
    refuse(reader->loader, here(reader), "the alias %s names no anchor that ends before it",
           quoted(reader->loader, name));
    return NULL;
}

/* What a word processor or a web page leaves in text that is copied from it. */
static const char *typesetting_in(struct span plain)
{
    if (span_starts(plain, SPAN("\u201c")) || span_starts(plain, SPAN("\u2018")))
        return "curly quotes; use \" or '";
    if (span_starts(plain, SPAN(NO_BREAK_SPACE)) || span_ends_nocase(plain, SPAN(NO_BREAK_SPACE)) ||
        span_contains_nocase(plain, SPAN(":" NO_BREAK_SPACE)))
        return "a no-break space; retype it as a plain one";
    return NULL;
}

static struct node *read_scalar(struct reader *reader)
{
    struct span text = {(const char *)reader->event.data.scalar.value,
                        reader->event.data.scalar.length};
    bool plain = reader->event.data.scalar.plain_implicit;
    const char *problem = memchr(text.ptr, '\0', text.len) ? "a NUL character" : NULL;
    if (!problem && plain)
        problem = typesetting_in(text);
    if (problem) {
        refuse(reader->loader, here(reader), "the line holds %s", problem);
        return NULL;
    }
    struct node *node = node_new_scalar(reader->loader, text, here(reader));
    if (node && plain &&
        (!text.len || span_equal(text, SPAN("~")) || span_equal_nocase(text, SPAN("null"))))
        node->kind = NODE_NULL;
    return node;
}

static struct node *read_node(struct reader *reader, unsigned depth);

static bool read_items(struct reader *reader, struct node *sequence, unsigned depth)
{
    while (advance(reader)) {
        if (reader->event.type == YAML_SEQUENCE_END_EVENT)
            return true;
        struct node *item = read_node(reader, depth + 1);
        if (!item || !node_add(reader->loader, sequence, item))
            break;
    }
    return false;
}

/* Gives `mapping` the members that it lacks, from a mapping or a list of them. */
static bool merge(struct loader *loader, struct node *mapping, struct node *merged)
{
    if (merged->kind == NODE_SEQUENCE) {
        for (struct node *item = node_first(merged); item; item = item->next)
            if (!merge(loader, mapping, item))
                return false;
        return true;
    }
    if (merged->kind != NODE_MAPPING)
        return refuse(loader, merged->source, "<< takes a mapping, or a list of mappings");
    for (struct node *member = node_first(merged); member; member = member->next) {
        if (node_find(mapping, member->name))
            continue;
        /* An anchor may still name `merged`, so its own list of members must stay whole. */
        struct node *copy = node_new(loader, member->kind, member->source);
        if (!copy)
            return false;
        *copy = *member;
        if (!node_add(loader, mapping, copy))
            return false;
    }
    return true;
}

static struct node *read_member(struct reader *reader, unsigned depth)
{
    struct source source = here(reader);
    const struct node *key = read_node(reader, depth);
    if (key && key->kind > NODE_SCALAR) {
        refuse(reader->loader, source, "a key must be plain text; put quotes around it");
        return NULL;
    }
    struct node *value = key && advance(reader) ? read_node(reader, depth) : NULL;
    if (value) {
        value->name = key->text;
        value->source = source;
    }
    return value;
}

static bool read_members(struct reader *reader, struct node *mapping, unsigned depth)
{
    struct loader *loader = reader->loader;
    struct node merges = {.kind = NODE_SEQUENCE};
    while (advance(reader)) {
        if (reader->event.type == YAML_MAPPING_END_EVENT)
            return merge(loader, mapping, &merges);
        struct node *member = read_member(reader, depth + 1);
        if (!member)
            break;
        const struct node *earlier = node_find(mapping, member->name);
        if (earlier)
            return refuse(loader, member->source, "%s is given twice, first on line %u",
                          quoted(loader, member->name), earlier->source.line);
        if (!node_add(loader, span_equal(member->name, SPAN("<<")) ? &merges : mapping, member))
            break;
    }
    return false;
}

static const yaml_char_t *anchor_of(const yaml_event_t *event)
{
    if (event->type == YAML_SCALAR_EVENT)
        return event->data.scalar.anchor;
    return event->type == YAML_SEQUENCE_START_EVENT ? event->data.sequence_start.anchor
                                                    : event->data.mapping_start.anchor;
}

/* Reads the node that the current event starts. Its anchor counts from its end, so none loops. */
static struct node *read_node(struct reader *reader, unsigned depth)
{
    struct loader *loader = reader->loader;
    yaml_event_type_t type = reader->event.type;
    if (type == YAML_ALIAS_EVENT)
        return read_alias(reader, depth);
    if (!within_limits(reader, depth + (type != YAML_SCALAR_EVENT)))
        return NULL;
    struct span anchor = span_of((const char *)anchor_of(&reader->event));
    if (anchor.len)
        anchor.ptr = arena_copy(&loader->scratch, anchor);

    struct node *node;
    if (type == YAML_SCALAR_EVENT) {
        node = read_scalar(reader);
    } else {
        bool is_list = type == YAML_SEQUENCE_START_EVENT;
        node = node_new(loader, is_list ? NODE_SEQUENCE : NODE_MAPPING, here(reader));
        if (node && !(is_list ? read_items : read_members)(reader, node, depth))
            return NULL;
    }
    if (node && anchor.len &&
        !(anchor.ptr && name_map_put(&reader->anchors, &loader->scratch, anchor, node)))
        return NULL;
    return node;
}

static struct node *read_stream(struct reader *reader)
{
    struct node *root = NULL;
    while (advance(reader)) {
        if (reader->event.type == YAML_STREAM_END_EVENT)
            return root ? root : node_new(reader->loader, NODE_MAPPING, at_line(reader, 0));
        if (reader->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        struct source start = here(reader);
        struct node *document = advance(reader) ? read_node(reader, 0) : NULL;
        if (!document)
            break;
        if (document->kind == NODE_NULL)
            continue;
        if (root) {
            refuse(reader->loader, start, "a second YAML document starts here; remove the ---");
            break;
        }
        root = document;
    }
    return NULL;
}

struct node *document_parse(struct loader *loader, struct span text)
{
    struct reader reader = {.loader = loader, .text = text};
    if (!yaml_parser_initialize(&reader.parser))
        return NULL;
    yaml_parser_set_input_string(&reader.parser, (const unsigned char *)(text.len ? text.ptr : ""),
                                 text.len);
    /* libyaml knows UTF-16 by its byte-order mark alone. */
    if (text.len >= 2 && !text.ptr[0] != !text.ptr[1])
        yaml_parser_set_encoding(&reader.parser,
                                 text.ptr[0] ? YAML_UTF16LE_ENCODING : YAML_UTF16BE_ENCODING);
    struct node *root = read_stream(&reader);
    yaml_event_delete(&reader.event);
    yaml_parser_delete(&reader.parser);
    return root;
}
