/* A stored record, as it stands and as damage to a sound one. What decodes can be used. */
#include "tests/fuzz/fuzz.h"

static void try_record(uint8_t settings, struct span record)
{
    struct entry entry;
    if (!entry_decode(&entry, record))
        return;
    struct buf again = {0};
    entry_encode(&again, &entry);
    assert(span_equal(buf_span(&again), record));
    buf_free(&again);

    struct span update = SPAN("HTTP/1.1 304 Not Modified\r\nAge: 1\r\n\r\n");
    exercise_entry(settings, SPAN("Cache-Control: max-stale, min-fresh=1\r\n"), entry, update);
    exercise_entry(settings, SPAN("Range: bytes=-5\r\n"), entry, update);
}

int LLVMFuzzerTestOneInput(const char *data, size_t size)
{
    static const char head[] = "HTTP/1.1 200 OK\r\nDate: Sun, 06 Nov 1994 08:49:37 GMT\r\n"
                               "ETag: \"1\"\r\nVary: A\r\nCache-Control: max-age=60\r\n\r\n";
    if (!size)
        return 0;
    struct span input = {data + 1, size - 1};
    try_record((uint8_t)data[0], input);

    struct buf record = {0};
    entry_encode(&record, &(struct entry){.status = 200, .head = span_of(head), .body_size = 10});
    for (size_t at = 0; at < input.len && at < record.len; at++)
        record.data[at] = (char)(record.data[at] ^ input.ptr[at]);
    try_record((uint8_t)data[0], buf_span(&record));
    buf_free(&record);
    return 0;
}
