/* A plain GET, for clients whose subject is what goes on around it. */
#ifndef CLIENTS_FETCH_H
#define CLIENTS_FETCH_H

#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Keeps the start of a body, and counts the rest. */
struct body {
    char text[256];
    size_t size;
};

static inline size_t keep_body(char *data, size_t one, size_t size, void *context)
{
    struct body *body = context;
    for (size_t i = 0; i < size && body->size + i < sizeof body->text - 1; i++)
        body->text[body->size + i] = data[i];
    body->size += size;
    return one * size;
}

static inline CURL *prepare(CURL *easy, const char *url, struct body *body)
{
    *body = (struct body){0};
    curl_easy_setopt(easy, CURLOPT_URL, url);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, keep_body);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, body);
    return easy;
}

/* Ends the program if the transfer fails. Leaves no connection open. */
static inline struct body fetch(const char *url)
{
    struct body body;
    CURL *easy = prepare(curl_easy_init(), url, &body);
    CURLcode result = curl_easy_perform(easy);
    curl_easy_cleanup(easy);
    if (result != CURLE_OK) {
        fprintf(stderr, "%s: %s\n", url, curl_easy_strerror(result));
        exit(1);
    }
    return body;
}

static inline void run_until_idle(CURLM *multi)
{
    int running = 0;
    while (curl_multi_perform(multi, &running) == CURLM_OK && running)
        curl_multi_poll(multi, NULL, 0, 3600 * 1000, NULL);
}

#endif
