/* An easy handle's life, its options, and the blocking driver of the transfer machine. */
#include "shim/handle/easy.h"

#include "shim/multi/multi.h"
#include "shim/runtime.h"
#include "util/clock.h"

#include <errno.h>
#include <stdlib.h>

struct easy *easy_new(const struct libcurl *lib, CURL *real)
{
    struct easy *easy = calloc(1, sizeof *easy);
    if (!easy)
        return NULL;
    easy->lib = lib;
    easy->real = real;
    options_init(&easy->options);
    list_init(&easy->membership.attached);
    list_init(&easy->membership.waiting);
    list_init(&easy->membership.message.link);
    transfer_init(&easy->transfer, easy);
    return easy;
}

struct easy *easy_copy(const struct easy *original, CURL *real)
{
    struct easy *easy = easy_new(original->lib, real);
    if (!easy)
        return NULL;
    options_copy(&easy->options, &original->options);
    EACH_OPTION (option, &original->overridden)
        easy_restore_on(original, real, option);

    /* A duplicate has no share and an empty jar, but reads the same cookie files and pins. */
    easy->takes_cookies = original->takes_cookies;
    buf_set(&easy->cookie_files, buf_span(&original->cookie_files));
    buf_set(&easy->view.referer, buf_span(&original->view.referer));
    easy->unread_pins = original->unread_pins;
    buf_set(&easy->pins, buf_span(&original->pins));
    easy->pins_are_new = easy->pins.len > 0;
    easy->options.incomplete |= easy->pins.failed || easy->cookie_files.failed;
    return easy;
}

void easy_reset(struct easy *easy)
{
    easy->lib->easy_reset(easy->real);
    options_free(&easy->options);
    options_init(&easy->options);
    easy->overridden = (struct option_set){0};
    easy->unread_pins = NULL;
    easy->pins_are_new = false;
    buf_reset(&easy->pins);
    buf_reset(&easy->cookie_files);
    buf_reset(&easy->view.referer);
    view_reset(&easy->view, easy->view.facts.started_us, true);
    /* libcurl has dropped the callbacks through which we were watching. */
    transfer_lose_sight(&easy->transfer);
}

void easy_cleanup(struct easy *easy)
{
    if (easy->membership.multi)
        multi_detach(easy);
    transfer_cancel(&easy->transfer);
    easy->lib->easy_cleanup(easy->real);

    int saved_errno = errno;
    transfer_free(&easy->transfer);
    view_free(&easy->view);
    sites_free(&easy->sites);
    buf_free(&easy->pins);
    buf_free(&easy->cookie_files);
    options_free(&easy->options);
    free(easy);
    errno = saved_errno;
}

/* Options that change the handle itself when they are set. */
static void note_effect(struct easy *easy, enum option option, void *value)
{
    if (option == OPT_URL) {
        easy->view.facts.has_url &= transfer_is_running(&easy->transfer);
    } else if (option == OPT_REFERER) {
        buf_reset(&easy->view.referer);
    } else if (option == OPT_SHARE) {
        easy->share = value ? runtime.host->state_of(value) : NULL;
        easy->options.incomplete |= value && !easy->share;
    } else if (option == OPT_RESOLVE) {
        easy->unread_pins = value;
        easy->pins_are_new = false;
        buf_reset(&easy->pins);
    } else if (option == OPT_COOKIEFILE || option == OPT_COOKIEJAR || option == OPT_COOKIELIST) {
        cookies_note_option(easy, option, value);
    }
}

CURLcode easy_setopt(struct easy *easy, int id, union argument value)
{
    enum option option = option_by_id(id);
    /* While ours is in force, the program's new value waits for easy_restore(). */
    if (option == OPTION_COUNT || !option_set_has(&easy->overridden, option)) {
        CURLcode code = libcurl_easy_setopt(easy->lib, easy->real, id, value);
        if (code != CURLE_OK)
            return code;
    }
    options_record(&easy->options, id, value);
    note_effect(easy, option, value.pointer);
    return CURLE_OK;
}

struct sites *easy_dns_cache(struct easy *easy)
{
    if (easy->share && easy->share->dns)
        return &easy->share->sites;
    return easy->membership.multi ? multi_sites(easy->membership.multi) : &easy->sites;
}

struct sites *easy_hsts_cache(struct easy *easy)
{
    if (easy->share && easy->share->hsts)
        return &easy->share->sites;
    return option_long(&easy->options, OPT_HSTS_CTRL) & CURLHSTS_ENABLE ? &easy->sites : NULL;
}

void easy_take_pins(struct easy *easy)
{
    if (easy->unread_pins) {
        for (const struct curl_slist *pin = easy->unread_pins; pin; pin = pin->next)
            if (pin->data && pin->data[0])
                buf_addf(&easy->pins, "%s\n", pin->data);
        if (easy->pins.failed) {
            easy->options.incomplete = true;
            return;
        }
        /* After this transfer the program may free the list, even if libcurl never saw it. */
        easy->lib->easy_setopt(easy->real, CURLOPT_RESOLVE, NULL);
        easy->unread_pins = NULL;
        easy->pins_are_new = true;
    } else if (!easy->pins_are_new) {
        return;
    }
    if (easy->share && easy->share->connections && !easy->share->dns)
        easy->share->leaks_pins = true;
    sites_add_pins(easy_dns_cache(easy), buf_span(&easy->pins));
}

static void sleep_until(int64_t wake_us)
{
    int saved_errno = errno;
    int64_t duration_us = wake_us ? wake_us - clock_mono_us() : 0;
    if (duration_us > 0)
        clock_sleep_us(duration_us);
    errno = saved_errno;
}

CURLcode easy_perform(struct easy *easy)
{
    if (easy->membership.multi || easy->performing) {
        char *message = option_pointer(&easy->options, OPT_ERRORBUFFER);
        if (message)
            snprintf(message, CURL_ERROR_SIZE, "easy handle already used in multi handle");
        return CURLE_FAILED_INIT;
    }
    struct transfer *transfer = &easy->transfer;
    easy->performing = true;
    transfer_begin(transfer);
    for (enum step step; (step = transfer_step(transfer)) != STEP_DONE;) {
        if (step == STEP_FETCH)
            transfer_fetched(transfer, easy->lib->easy_perform(easy->real));
        else
            sleep_until(transfer->run.wake_us);
    }
    easy->performing = false;
    return transfer->run.result;
}

CURLcode easy_pause(struct easy *easy, int bitmask)
{
    struct multi *multi = easy->membership.multi;
    if (!multi)
        return transfer_pause(&easy->transfer, bitmask);
    return multi_pause(multi, easy, bitmask);
}
