#include "store/local/record.h"

#include "store/local/checksum.h"
#include "util/wire.h"

enum {
    LARGEST_PART = 4080,      /* an overflow page, less its head */
    LARGEST_LEAF_PART = 1900, /* LMDB keeps a value in its leaf up to half a page */
    NODE_OVERHEAD = 48
};

/* Little-endian. */
struct stored_label {
    uint64_t record_sum; /* of all that follows it */
    uint32_t label_sum;  /* of the rest of this struct */
    uint32_t size;
    uint32_t flags;
    uint32_t key_id;
    uint64_t id;
    uint64_t file_size;
    uint64_t stored_us;
    uint64_t received_ms;
};

/* Hashed again, because a slot has room for 64 bits only. The record holds the whole key. */
static uint64_t fold(const struct seal *seal, const uint8_t *digest, size_t size)
{
    if (!seal)
        return checksum(digest, size);
    uint8_t blinded[sizeof(struct key)];
    memcpy(blinded, digest, size);
    seal_blind(seal, blinded, size);
    return checksum(blinded, size);
}

uint64_t slot_url(const struct seal *seal, const struct digest *url)
{
    /* The highest value is the ledger's, and 0 stands for no slot. */
    uint64_t folded = fold(seal, url->bytes, sizeof url->bytes);
    return folded == 0 || folded == UINT64_MAX ? 1 : folded;
}

struct slot slot_of_key(const struct seal *seal, const struct key *key)
{
    return (struct slot){slot_url(seal, &key->url), fold(seal, key->request, sizeof key->request),
                         0};
}

struct slot slot_of_variant(const struct seal *seal, const struct key *key,
                            const struct digest *variant)
{
    struct slot slot = slot_of_key(seal, key);
    slot.tail = fold(seal, variant->bytes, sizeof variant->bytes) & ~(uint64_t)PART_MASK;
    return slot;
}

struct slot slot_after(const struct slot *slot)
{
    return (struct slot){slot->url, slot->request, slot->tail | PART_MASK};
}

static uint64_t sum_at(const struct slot *slot, const char *bytes, size_t from, size_t end)
{
    char place[sizeof *slot];
    slot_encode(slot, place);
    return checksum(place, sizeof place) ^ checksum(bytes + from, end - from);
}

static uint32_t label_sum(const struct slot *slot, const struct stored_label *stored)
{
    return (uint32_t)sum_at(slot, (const char *)stored, offsetof(struct stored_label, size),
                            sizeof *stored);
}

static uint64_t record_sum(const struct slot *slot, const struct buf *record)
{
    return sum_at(slot, record->data, sizeof(uint64_t), record->len);
}

static void write_label(struct buf *record, const struct label *label)
{
    struct stored_label stored = {
        .size = htole32(label->size),
        .flags = htole32(label->flags),
        .key_id = htole32(label->key_id),
        .id = htole64(label->id),
        .file_size = htole64(label->file_size),
        .stored_us = htole64((uint64_t)label->stored_us),
        .received_ms = htole64((uint64_t)label->received_ms),
    };
    stored.label_sum = htole32(label_sum(&label->slot, &stored));
    memcpy(record->data, &stored, sizeof stored);
    stored.record_sum = htole64(record_sum(&label->slot, record));
    memcpy(record->data, &stored, sizeof stored);
}

static bool read_label(struct label *label, struct span part)
{
    struct stored_label stored;
    if (part.len < sizeof stored)
        return false;
    memcpy(&stored, part.ptr, sizeof stored);
    if (le32toh(stored.label_sum) != label_sum(&label->slot, &stored))
        return false;
    label->size = le32toh(stored.size);
    label->flags = le32toh(stored.flags);
    label->key_id = le32toh(stored.key_id);
    label->id = le64toh(stored.id);
    label->file_size = le64toh(stored.file_size);
    label->stored_us = (int64_t)le64toh(stored.stored_us);
    label->received_ms = (int64_t)le64toh(stored.received_ms);
    return label->size >= sizeof stored && label->size <= LARGEST_RECORD;
}

/* Ties a sealed payload to its slot and to its body's file. */
struct seal_context {
    char slot[sizeof(struct slot)];
    uint64_t id;
    uint64_t file_size;
};

static struct span context_of(struct seal_context *context, const struct label *label)
{
    slot_encode(&label->slot, context->slot);
    context->id = htole64(label->id);
    context->file_size = htole64(label->file_size);
    return (struct span){(const char *)context, sizeof *context};
}

static void add_payload(struct buf *out, const struct key *key, const struct entry *entry,
                        struct span body)
{
    buf_add(out, key, sizeof *key);
    wire_put_span(out, body);
    entry_encode(out, entry);
}

enum reason record_build(struct buf *record, struct label *label, const struct seal *seal,
                         const struct key *key, const struct entry *entry, struct span body)
{
    buf_reset(record);
    buf_add(record, &(struct stored_label){0}, sizeof(struct stored_label));
    bool complete = true;
    if (seal) {
        struct buf plain = {0};
        struct seal_context context;
        add_payload(&plain, key, entry, body);
        complete = !plain.failed &&
                   seal_encrypt(seal, record, buf_span(&plain), context_of(&context, label));
        buf_free(&plain);
    } else {
        add_payload(record, key, entry, body);
    }
    if (!complete || record->failed)
        return REASON_NO_MEMORY;
    if (record->len > LARGEST_RECORD)
        return REASON_BAD_RESPONSE;
    label->size = (uint32_t)record->len;
    label->flags = entry->flags & ENTRY_RECORDED ? LABEL_RECORDED : 0;
    label->received_ms = entry->received_ms;
    write_label(record, label);
    return REASON_OK;
}

bool record_open(struct buf *record, const struct label *label, const struct seal *seal,
                 struct key *key, struct entry *entry, struct span *body)
{
    struct wire_reader in = {.rest = span_skip(buf_span(record), sizeof(struct stored_label))};
    struct seal_context context;
    if (seal && !seal_decrypt_in_place(seal, record->data + sizeof(struct stored_label),
                                       in.rest.len, context_of(&context, label), &in.rest))
        return false;
    wire_get_bytes(&in, key, sizeof *key);
    *body = wire_get_span(&in);
    return !in.failed && entry_decode(entry, in.rest) &&
           (label->file_size || body->len == entry->body_size);
}

void record_put(struct index *index, const struct slot *slot, struct span record)
{
    /* The label, with what would not fill a page, stays in the leaf, where scans find it. */
    size_t odd = (record.len - sizeof(struct stored_label)) % LARGEST_PART;
    size_t size = sizeof(struct stored_label) + (odd <= LARGEST_LEAF_PART ? odd : 0);
    for (struct slot part = *slot; record.len; part.tail++, size = LARGEST_PART) {
        index_put(index, &part, span_take(record, size));
        record = span_skip(record, size);
    }
}

bool record_delete(struct index *index, const struct slot *slot)
{
    struct cursor cursor;
    struct slot end = slot_after(slot);
    for (bool more = cursor_seek(&cursor, &index->snapshot.entries, slot);
         more && slot_compare(&cursor.key, &end) <= 0; more = cursor_next(&cursor))
        index_delete(index, &cursor.key);
    return !cursor.damaged;
}

uint64_t label_footprint(const struct label *label)
{
    uint64_t pages = label->size / LARGEST_PART, odd = label->size % LARGEST_PART;
    return whole_blocks(label->file_size) + pages * (DISK_BLOCK + NODE_OVERHEAD) + NODE_OVERHEAD +
           (odd > LARGEST_LEAF_PART ? DISK_BLOCK : odd);
}

void scan_start(struct scan *scan, const struct snapshot *snapshot, const struct slot *from)
{
    scan->from = *from;
    scan->to = (struct slot){UINT64_MAX - 1, UINT64_MAX, UINT64_MAX};
    scan->started = false;
    scan->more = cursor_seek(&scan->cursor, &snapshot->entries, from);
}

bool scan_next(struct scan *scan)
{
    struct cursor *cursor = &scan->cursor;
    if (scan->started) {
        struct slot end = slot_after(&scan->label.slot);
        while (scan->more && slot_same_key(&cursor->key, &end) &&
               (cursor->key.tail | PART_MASK) == end.tail)
            scan->more = cursor_next(cursor);
    }
    while (scan->more && slot_compare(&cursor->key, &scan->from) < 0) {
        cursor->damaged = true;
        scan->more = cursor_next(cursor);
    }
    if (!scan->more)
        return false;
    struct slot first = cursor->key;
    first.tail &= ~(uint64_t)PART_MASK;
    if (slot_compare(&first, &scan->to) > 0)
        return false;

    scan->started = true;
    scan->label = (struct label){.slot = first};
    struct span part;
    scan->intact = cursor->key.tail == scan->label.slot.tail && cursor_value(cursor, &part) &&
                   read_label(&scan->label, part);
    scan->sum = scan->intact ? wire_get_u64(&(struct wire_reader){.rest = part}) : 0;
    return true;
}

enum reason scan_load(struct scan *scan, struct buf *record)
{
    const struct label *label = &scan->label;
    if (!scan->intact)
        return REASON_CORRUPT;
    buf_reset(record);
    if (!buf_reserve(record, label->size))
        return REASON_NO_MEMORY;
    for (struct slot expected = label->slot;; expected.tail++) {
        struct span part;
        if (!scan->more || slot_compare(&scan->cursor.key, &expected) != 0 ||
            !cursor_value(&scan->cursor, &part) || part.len > label->size - record->len)
            return REASON_CORRUPT;
        buf_add_span(record, part);
        if (record->len == label->size)
            break;
        scan->more = cursor_next(&scan->cursor);
    }
    struct wire_reader in = {.rest = buf_span(record)};
    return wire_get_u64(&in) == record_sum(&label->slot, record) ? REASON_OK : REASON_CORRUPT;
}

bool scan_to_id(struct scan *scan, uint64_t id)
{
    scan->to = (struct slot){scan->from.url, scan->from.request, UINT64_MAX};
    while (scan_next(scan))
        if (scan->intact && scan->label.id == id)
            return true;
    return false;
}
