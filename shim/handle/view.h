/*
 * What getinfo and the header API say of a transfer that libcurl did not see as the program did: a
 * hit, a revalidation, a redirect that we followed. It is fed every header line that the program is
 * given, and changes at the same moments as libcurl's own. While it is not `active`, the real
 * handle has the right answers.
 */
#ifndef SHIM_HANDLE_VIEW_H
#define SHIM_HANDLE_VIEW_H

#include "shim/handle/options.h"
#include "util/buf.h"

struct view_facts {
    bool active;
    bool connected;    /* the real handle made this hop's request: its connection facts hold */
    bool network_body; /* and the program is given its body: so do its byte counts */
    bool has_url;      /* until the program sets another */
    bool https;
    bool as_get; /* a redirect has turned a POST into a GET */
    bool condition_unmet;

    long status;
    long http_version;
    long header_size;
    long request_size; /* these two leave out the real handle's present count */
    long connects;
    long redirects;
    unsigned long auth_available;
    curl_off_t file_time;
    curl_off_t retry_after;
    curl_off_t content_length;
    curl_off_t downloaded;
    curl_off_t upload_size;
    int64_t started_us;
    int64_t redirected_us;
    int64_t ended_us; /* 0 while it runs */

    int request;          /* the header API's number for the present one */
    bool request_is_over; /* its final head has ended */
    bool in_head;
    bool last_is_unlisted; /* under CURLOPT_HEADER the write callback sees a line first */
    int head_status;
    curl_off_t announced_length; /* becomes content_length when the head ends */
    time_t modified;             /* Last-Modified, if an option asks for it; else 0 */
};

struct view {
    struct view_facts facts;
    struct buf url;
    struct buf referer;      /* automatic; as in libcurl, later transfers send it too */
    struct buf content_type; /* these two are empty when there is none */
    struct buf redirect_url;
    struct buf header_text; /* each header's line, and a NUL; split in place when asked for */
    struct buf headers;     /* of struct view_header */
    size_t split_count;
    bool has_old_headers;
    struct curl_header result[2];
};

struct view_header {
    size_t name;  /* offsets into header_text */
    size_t value; /* 0 until the line is split */
    unsigned origin;
    int request;
};

/* Like libcurl's, the headers outlast curl_easy_reset() and a transfer that has no URL. */
void view_reset(struct view *view, int64_t now_us, bool keeps_headers);
void view_free(struct view *view);

/* Before the callbacks get `line`. `origin` is one CURLH_* bit. */
void view_note_line(struct view *view, const struct libcurl *lib, const struct options *options,
                    struct span line, unsigned origin);

/* Gives every header its NUL-terminated name and value. Most programs never ask for them. */
void view_split_headers(struct view *view, const struct libcurl *lib);

/* When a redirect is about to be followed. */
void view_next_request(struct view *view);

static inline bool view_has_headers(const struct view *view)
{
    return view->facts.active || view->has_old_headers;
}

static inline bool line_is_blank(struct span line)
{
    return line.len && (line.ptr[0] == '\r' || line.ptr[0] == '\n');
}

#endif
