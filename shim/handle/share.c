/* What a share handle shares. */
#include "shim/handle/easy.h"

#include <stdlib.h>

enum {
    LOCK_DATA_HSTS = 7
};

struct share *share_new(void)
{
    return calloc(1, sizeof(struct share));
}

void share_note(struct share *share, int data, bool shared)
{
    if (data == CURL_LOCK_DATA_COOKIE)
        share->cookies = shared;
    else if (data == CURL_LOCK_DATA_DNS)
        share->dns = shared;
    else if (data == CURL_LOCK_DATA_CONNECT)
        share->connections = shared;
    else if (data == LOCK_DATA_HSTS)
        share->hsts = shared;
}

void share_free(struct share *share)
{
    sites_free(&share->sites);
    free(share);
}
