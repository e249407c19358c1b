/* Where an s3:// URL points and who signs for it, from the configuration and the AWS_* variables.
 */
#ifndef STORE_SHARED_S3_TARGET_H
#define STORE_SHARED_S3_TARGET_H

#include "store/shared/backend.h"

struct s3_target {
    struct buf bucket_url; /* without a final "/" */
    struct buf prefix;     /* of our objects' keys, not encoded; ends in "/" */
    const char *region;
    /* Each of these may be NULL. Without a key, requests go unsigned. */
    const char *access_key;
    const char *secret_key;
    const char *session_token;
    const char *ca_bundle;
};

/* Returns NULL, or what is wrong. Free the target either way. It borrows from `setup`. */
const char *s3_target_read(struct s3_target *target, const struct backend_setup *setup);
void s3_target_free(struct s3_target *target);

/* Appends `text` encoded as Signature Version 4 expects it, in a path or in a query. */
void s3_add_encoded(struct buf *out, struct span text, bool in_path);

#endif
