/* A module that uses libcurl, for loader.c. It prints which TLS library its handle belongs to. */
#include "fetch.h"

void plugin_run(const char *url)
{
    struct body body;
    struct curl_tlssessioninfo *tls = NULL;
    CURL *easy = prepare(curl_easy_init(), url, &body);
    CURLcode result = curl_easy_perform(easy);
    curl_easy_getinfo(easy, CURLINFO_TLS_SSL_PTR, &tls);
    printf("%s %d %s", tls->backend == CURLSSLBACKEND_GNUTLS ? "gnutls" : "openssl", result,
           body.text);

    CURLM *multi = curl_multi_init();
    curl_multi_add_handle(multi, prepare(easy, url, &body));
    run_until_idle(multi);
    printf(" %s\n", body.text);
    curl_easy_cleanup(easy);
    curl_multi_cleanup(multi);
}
