/*
 * A libcurl program that follows a script on standard input, and prints all that it can observe as
 * JSON lines. main.c lists the script's commands; support/trace.py reads the output.
 */
#ifndef TRACER_H
#define TRACER_H

#include <curl/curl.h>
#include <stdbool.h>
#include <stdio.h>

/* What the callbacks do besides watching. A position is -1 for never, and each acts once. */
struct reactions {
    long fail_at_header; /* line number */
    long pause_at_header;
    long fail_at_byte;
    long pause_at_byte;
    long abort_at_byte; /* by the progress callback, once this much has been received */
};

struct handle {
    CURL *easy;
    char error[CURL_ERROR_SIZE];
    struct reactions react;
    FILE *file; /* what libcurl's default callback writes to */
    char *file_bytes;
    size_t file_size;

    /* Of the current transfer. Its events are held back, so that a multi's do not interleave. */
    FILE *events;
    char *events_text;
    size_t events_size;
    long header_lines;
    long body_bytes;
    int pauses;
    bool paused;
    bool resumes_itself; /* curl_easy_perform leaves only the progress callback to do it */
    bool progress_seen;
    curl_off_t progress[4];
};

_Noreturn void die(const char *what, const char *detail);

/* observe.c */
void print_string(FILE *out, const char *bytes, size_t size);
void print_state(struct handle *handle);
void begin_transfer(struct handle *handle);
void record_result(struct handle *handle, CURLcode result);
void print_transfer(struct handle *handle);

/* callbacks.c */
void attach_callback(struct handle *handle, const char *name);
void resume_if_paused(struct handle *handle);

/* drive.c: `api` is easy, poll, brief-poll, wait, fdset or socket. */
void drive(const char *api, struct handle *handles, int count);

#endif
