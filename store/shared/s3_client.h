/* Signed HTTP requests to a bucket, through a libcurl that is never linked. */
#ifndef STORE_SHARED_S3_CLIENT_H
#define STORE_SHARED_S3_CLIENT_H

#include "store/shared/s3_target.h"

struct s3_client;

/* Connects to nothing. */
struct s3_client *s3_client_open(const struct backend_setup *setup, struct call *call);
void s3_client_close(struct s3_client *client, bool inherited);

const struct s3_target *s3_client_target(const struct s3_client *client);

struct s3_exchange {
    const char *method;
    const char *url;   /* in canonical form, query sorted: an older libcurl signs it as it is */
    const char *range; /* or NULL */
    struct span body;
    size_t answer_most; /* what follows is dropped */
    struct buf *answer;
    long status;
};

/* True if the server answered, with whatever status. */
bool s3_client_exchange(struct s3_client *client, struct call *call, struct s3_exchange *exchange);

#endif
