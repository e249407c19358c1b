#include "store/seal.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/random.h>

_Static_assert(SEAL_NONCE_SIZE == crypto_aead_xchacha20poly1305_ietf_NPUBBYTES, "nonce");
_Static_assert(SEAL_OVERHEAD - SEAL_NONCE_SIZE == crypto_aead_xchacha20poly1305_ietf_ABYTES, "tag");

struct seal {
    uint8_t cipher_key[crypto_aead_xchacha20poly1305_ietf_KEYBYTES];
    uint8_t blinding_key[crypto_generichash_KEYBYTES];
};

static const uint8_t *bytes_of(struct span span)
{
    return (const uint8_t *)(span.ptr ? span.ptr : "");
}

/* Not randombytes_buf(), which aborts when it fails. */
static bool fill_nonce(uint8_t *nonce)
{
    ssize_t count;
    do {
        count = getrandom(nonce, SEAL_NONCE_SIZE, 0);
    } while (count < 0 && errno == EINTR);
    return count == SEAL_NONCE_SIZE;
}

struct seal *seal_new(struct span secret)
{
    /* sodium_init() only picks faster code, and may abort where there is no randomness. */
    uint8_t probe[SEAL_NONCE_SIZE];
    if (fill_nonce(probe) && sodium_init() < 0)
        return NULL;
    struct seal *seal = malloc(sizeof *seal);
    if (!seal)
        return NULL;
    uint8_t master[crypto_kdf_KEYBYTES];
    crypto_generichash(master, sizeof master, bytes_of(secret), secret.len, NULL, 0);
    crypto_kdf_derive_from_key(seal->cipher_key, sizeof seal->cipher_key, 1, "withcach", master);
    crypto_kdf_derive_from_key(seal->blinding_key, sizeof seal->blinding_key, 2, "withcach",
                               master);
    sodium_memzero(master, sizeof master);
    return seal;
}

void seal_free(struct seal *seal)
{
    if (seal)
        sodium_memzero(seal, sizeof *seal);
    free(seal);
}

bool seal_encrypt(const struct seal *seal, struct buf *out, struct span plain, struct span context)
{
    if (!buf_reserve(out, plain.len + SEAL_OVERHEAD))
        return false;
    uint8_t *nonce = (uint8_t *)out->data + out->len;
    bool sealed = fill_nonce(nonce) &&
                  crypto_aead_xchacha20poly1305_ietf_encrypt(
                      nonce + SEAL_NONCE_SIZE, NULL, bytes_of(plain), plain.len, bytes_of(context),
                      context.len, NULL, nonce, seal->cipher_key) == 0;
    buf_set_len(out, out->len + (sealed ? plain.len + SEAL_OVERHEAD : 0));
    return sealed;
}

static bool decrypt(const struct seal *seal, char *plain, struct span sealed, struct span context)
{
    const uint8_t *nonce = bytes_of(sealed);
    return crypto_aead_xchacha20poly1305_ietf_decrypt(
               (uint8_t *)plain, NULL, NULL, nonce + SEAL_NONCE_SIZE, sealed.len - SEAL_NONCE_SIZE,
               bytes_of(context), context.len, nonce, seal->cipher_key) == 0;
}

bool seal_decrypt(const struct seal *seal, struct buf *out, struct span sealed, struct span context)
{
    if (sealed.len < SEAL_OVERHEAD || !buf_reserve(out, sealed.len - SEAL_OVERHEAD))
        return false;
    bool genuine = decrypt(seal, out->data + out->len, sealed, context);
    buf_set_len(out, out->len + (genuine ? sealed.len - SEAL_OVERHEAD : 0));
    return genuine;
}

bool seal_decrypt_in_place(const struct seal *seal, char *sealed, size_t size, struct span context,
                           struct span *plain)
{
    if (size < SEAL_OVERHEAD)
        return false;
    *plain = (struct span){sealed + SEAL_NONCE_SIZE, size - SEAL_OVERHEAD};
    return decrypt(seal, sealed + SEAL_NONCE_SIZE, (struct span){sealed, size}, context);
}

void seal_blind(const struct seal *seal, uint8_t *digest, size_t size)
{
    uint8_t blinded[crypto_generichash_BYTES_MAX];
    crypto_generichash(blinded, size, digest, size, seal->blinding_key, sizeof seal->blinding_key);
    memcpy(digest, blinded, size);
}
