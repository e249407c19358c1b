/*
 * The transfer machine: from a handle's options to the program's callbacks and a log line.
 *
 * It never blocks on the network or on another process. curl_easy_perform() and the multi API drive
 * it the same way: after transfer_begin(), call transfer_step() until it says STEP_DONE, and
 *
 *   on STEP_WAIT   call again at `wake_us`, or sooner;
 *   on STEP_FETCH  run the real handle, and report its result with transfer_fetched().
 *
 * No call changes errno, except as the program's own callbacks do. The struct lives inside its
 * `struct easy` and keeps its buffers from one transfer to the next.
 */
#ifndef SHIM_TRANSFER_TRANSFER_H
#define SHIM_TRANSFER_TRANSFER_H

#include "shim/handle/line_list.h"
#include "shim/request/hop.h"
#include "store/flight.h"
#include "store/store.h"
#include "store/throttle.h"
#include "util/list.h"

#include <pthread.h>

enum step {
    STEP_ON, /* inside the machine only */
    STEP_WAIT,
    STEP_FETCH,
    STEP_DONE
};

enum state {
    STATE_IDLE,
    STATE_BEGIN,
    STATE_ROUTE,
    STATE_LOOK_UP, /* also waits for someone else's fetch of the same request */
    STATE_ADMIT,   /* waits out a backoff, then for a token */
    STATE_FETCHING,
    STATE_FETCHED,
    STATE_DRAIN, /* gives the program the header lines that were held back */
    STATE_REPLAY,
    STATE_FOLLOW,
    STATE_FINISH,
    STATE_COUNT
};

/* What becomes of one request to the origin. Only the delivered one is seen by the program. */
enum fate {
    FATE_OPEN,
    FATE_DELIVER,
    FATE_NOT_MODIFIED,
    FATE_ASK_AGAIN, /* a 304 that speaks of something other than what is stored */
    FATE_RETRY,
    FATE_STALE
};

struct attempt {
    enum fate fate;
    bool watched;    /* our callbacks stand between libcurl and the program's */
    bool holding;    /* lines are held back until the fate is known */
    bool validators; /* the request carries ours */
    bool seen;       /* the program has been given something */
    bool was_paused;
    bool in_head;
    bool expects_head;
    bool muted;      /* the program would not get this body: a redirect's, or a failure's */
    bool fails;      /* CURLOPT_FAILONERROR is off so that the body can be stored */
    bool passed_on;  /* libcurl went on to another request by itself */
    unsigned origin; /* CURLH_* of the present head */
    int status;
    size_t consumed; /* of the chunk that libcurl will give again after a pause */
    size_t queue_sent;
    size_t validators_size;
    CURLcode result;
    int64_t requested_ms;
    int64_t started_us;
    int64_t retry_delay_ms;
    enum reason retry_reason;
    struct store_writer *writer;
    uint64_t body_size;
};

enum replay_part {
    PART_START,
    PART_PREAMBLE,
    PART_HEAD,
    PART_BODY,
    PART_TRAILERS,
    PART_END
};

struct replay {
    enum replay_part part;
    struct answer answer;
    struct span lines; /* what is left of the part */
    unsigned origin;
    bool piece_received; /* the next piece has been offered once, and was paused */
    uint64_t delivered;
};

/* What has become of the present hop. */
struct course {
    enum reason refusal; /* why the cache stands aside, or why the response is not stored */
    enum reason trouble; /* what was wrong with the store at look-up */
    bool cacheable;      /* the request is, and `hop.print` is filled */
    bool has_entry;      /* in `found` and `entry` */
    bool had_entry;      /* when the response came */
    bool rerouted;       /* by a Content-Type */
    bool changed;        /* the request that libcurl sent may not be the one in the key */
    bool asked_shared;
    bool promoted; /* the entry came from the shared layer */
    bool flight_settled;
    bool flight_concluded;
    bool without_validators;
    bool libcurl_follows; /* a redirect is left to libcurl */
    bool redirects;       /* we follow the response's Location */
    bool final;
    bool stored;
    bool revalidated;
    bool synthetic; /* a 504 of our own */
    enum layer layer;
    struct verdict verdict;
    unsigned attempts;
    int origin_status;
    int64_t started_us;
    int64_t waited_us;
    int64_t not_before_us;
    uint64_t written;
    struct ticket ticket;
};

struct run {
    enum state state;
    CURLcode result;
    int64_t wake_us; /* 0: at once */
    int64_t deadline_us;
    int64_t waiting_since_us;
    int program_errno;
    bool paused;
    bool delivering;     /* inside the program's header or write callback */
    bool blocks_sigpipe; /* and must unblock it */
    bool guards_sigpipe;
    unsigned line_stage; /* how far a paused header line got */
};

/* A transfer that holds a flight, as the process's other transfers see it. */
struct flight_holder {
    struct link link;
    pthread_t thread;
    const struct multi *multi;
    struct key key;
};

struct transfer {
    struct easy *easy;
    bool is_refresh; /* in the helper, with no program to give the response to */
    struct run run;
    struct hop hop;
    struct url first_url; /* only its origin is valid after the first hop */
    struct course course;
    struct attempt attempt;
    struct replay replay;

    struct found found;
    struct entry entry; /* found.entry, or what a revalidation made of it */
    struct flight flight;
    struct flight_holder holder;

    struct buf preamble; /* these three: of the response from the origin */
    struct buf head;
    struct buf trailers;
    struct buf queue;         /* header lines on their way to the program */
    struct buf answer_head;   /* of the response being replayed */
    struct buf entry_storage; /* behind `entry`, or an entry being committed */
    struct buf json;          /* the body, when `final` must read it */
    struct buf location;
    struct buf piece; /* what a callback is given, which it may scribble on */
    struct buf log_url;
    struct line_list fields;
    struct line_list pins;
    char error[CURL_ERROR_SIZE];
    char real_error[CURL_ERROR_SIZE];
};

void transfer_init(struct transfer *transfer, struct easy *easy);
void transfer_free(struct transfer *transfer);

/* The options are not read until the first step. */
void transfer_begin(struct transfer *transfer);
enum step transfer_step(struct transfer *transfer);
void transfer_fetched(struct transfer *transfer, CURLcode result);

/* Ends the transfer where it is, once the real handle has stopped. Harmless when idle. */
void transfer_cancel(struct transfer *transfer);

/* After curl_easy_reset(): nothing more of a running fetch will be seen, so none of it is kept. */
void transfer_lose_sight(struct transfer *transfer);

/* curl_easy_pause(). May make the transfer ready to step at once. */
CURLcode transfer_pause(struct transfer *transfer, int bitmask);

static inline bool transfer_is_running(const struct transfer *transfer)
{
    return transfer->run.state != STATE_IDLE;
}

#endif
