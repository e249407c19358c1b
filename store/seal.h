/*
 * Authenticated encryption under a key derived from encryption_key_file. A seal never changes once
 * made, so threads share it.
 */
#ifndef STORE_SEAL_H
#define STORE_SEAL_H

#include "util/buf.h"

struct seal;

/* A sealed value is a nonce, the cipher text and a tag. */
enum {
    SEAL_NONCE_SIZE = 24,
    SEAL_OVERHEAD = SEAL_NONCE_SIZE + 16
};

/* NULL when out of memory. */
struct seal *seal_new(struct span secret);
void seal_free(struct seal *seal);

/* Append to `out`. `context` is authenticated but not stored: it ties a value to its place. */
bool seal_encrypt(const struct seal *seal, struct buf *out, struct span plain, struct span context);
bool seal_decrypt(const struct seal *seal, struct buf *out, struct span sealed,
                  struct span context);

/* Decrypts `sealed` where it lies, and points `plain` into it. */
bool seal_decrypt_in_place(const struct seal *seal, char *sealed, size_t size, struct span context,
                           struct span *plain);

/* Replaces a digest of 16 to 64 bytes by a keyed hash of it, so that no URL can be guessed. */
void seal_blind(const struct seal *seal, uint8_t *digest, size_t size);

#endif
