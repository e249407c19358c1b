#include "store/local/ledger.h"

#include "store/local/checksum.h"

#include <endian.h>

enum {
    WORDS = 18
};

_Static_assert(sizeof(struct ledger) == WORDS * sizeof(uint64_t), "part of the store's format");

static const struct slot ledger_slot = {UINT64_MAX, UINT64_MAX, UINT64_MAX};

bool ledger_read(struct ledger *ledger, const struct snapshot *snapshot)
{
    uint64_t words[WORDS + 1];
    struct span value;
    if (!tree_get(&snapshot->entries, &ledger_slot, &value) || value.len != sizeof words)
        return false;
    memcpy(words, value.ptr, sizeof words);
    if (le64toh(words[WORDS]) != checksum(words, sizeof *ledger))
        return false;
    for (size_t i = 0; i < WORDS; i++)
        words[i] = le64toh(words[i]);
    memcpy(ledger, words, sizeof *ledger);
    return true;
}

void ledger_put(const struct ledger *ledger, struct index *index)
{
    uint64_t words[WORDS + 1];
    memcpy(words, ledger, sizeof *ledger);
    for (size_t i = 0; i < WORDS; i++)
        words[i] = htole64(words[i]);
    words[WORDS] = htole64(checksum(words, sizeof *ledger));
    index_put(index, &ledger_slot, (struct span){(const char *)words, sizeof words});
}

static void adjust(uint64_t *total, uint64_t amount, bool up)
{
    *total = up ? *total + amount : *total > amount ? *total - amount : 0;
}

void tally_count(struct tally *tally, const struct label *label, bool comes)
{
    adjust(&tally->entries, 1, comes);
    adjust(&tally->file_bytes, whole_blocks(label->file_size), comes);
}

void ledger_count(struct ledger *ledger, const struct label *label, bool comes)
{
    tally_count(&ledger->total, label, comes);
    if (ledger->sweep_phase == SWEEP_ENTRIES && slot_compare(&label->slot, &ledger->sweep_from) < 0)
        tally_count(&ledger->swept, label, comes);
}
