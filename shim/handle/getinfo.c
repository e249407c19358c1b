/* curl_easy_getinfo(): each value comes from the view or from the real handle. */
#include "shim/handle/easy.h"
#include "util/clock.h"

/* Newer than the headers we may be built with. */
enum {
    INFO_CONN_ID = CURLINFO_OFF_T + 64,
    INFO_QUEUE_TIME = CURLINFO_OFF_T + 65,
    INFO_USED_PROXY = CURLINFO_LONG + 66,
    INFO_POSTTRANSFER_TIME = CURLINFO_OFF_T + 67,
};

static const char *text_or_null(const struct buf *text)
{
    return text->len ? text->data : NULL;
}

static const char *scheme_name(const struct easy *easy)
{
    bool upper_case = easy->lib->version < 0x080800;
    if (easy->view.facts.https)
        return upper_case ? "HTTPS" : "https";
    return upper_case ? "HTTP" : "http";
}

/* Each of these returns false to leave the answer to the real handle. */
static bool text_info(const struct easy *easy, int info, const char **text)
{
    const struct view *view = &easy->view;
    switch (info) {
    case CURLINFO_EFFECTIVE_URL:
        *text = buf_str(&view->url);
        return view->facts.has_url;
    case CURLINFO_EFFECTIVE_METHOD:
        *text = request_method(&easy->options, view->facts.as_get);
        return true;
    case CURLINFO_CONTENT_TYPE:
        *text = text_or_null(&view->content_type);
        return true;
    case CURLINFO_REDIRECT_URL:
        *text = text_or_null(&view->redirect_url);
        return true;
    case CURLINFO_REFERER:
        *text =
            view->referer.len ? view->referer.data : option_pointer(&easy->options, OPT_REFERER);
        return true;
    case CURLINFO_SCHEME:
        *text = scheme_name(easy);
        return !view->facts.connected;
    case CURLINFO_PRIMARY_IP:
    case CURLINFO_LOCAL_IP:
        *text = "";
        return !view->facts.connected;
    default:
        return false;
    }
}

static long real_share(const struct easy *easy, CURLINFO info)
{
    return easy->view.facts.connected ? easy_real_long(easy, info) : 0;
}

static bool response_info(const struct easy *easy, int info, curl_off_t *value)
{
    const struct view_facts *facts = &easy->view.facts;
    switch (info) {
    case CURLINFO_RESPONSE_CODE:
        *value = facts->status;
        return true;
    case CURLINFO_HTTP_VERSION:
        *value = facts->http_version;
        return true;
    case CURLINFO_HEADER_SIZE:
        *value = facts->header_size;
        return true;
    case CURLINFO_REQUEST_SIZE:
        *value = facts->request_size + (facts->network_body ? real_share(easy, (CURLINFO)info) : 0);
        return true;
    case CURLINFO_NUM_CONNECTS:
        *value = facts->connects + real_share(easy, (CURLINFO)info);
        return true;
    case CURLINFO_REDIRECT_COUNT:
        *value = facts->redirects;
        return true;
    case CURLINFO_FILETIME:
    case CURLINFO_FILETIME_T:
        *value = facts->file_time;
        return true;
    case CURLINFO_RETRY_AFTER:
        *value = facts->retry_after;
        return true;
    case CURLINFO_CONDITION_UNMET:
        *value = facts->status == 304 || facts->condition_unmet;
        return true;
    case CURLINFO_HTTPAUTH_AVAIL:
        *value = (curl_off_t)facts->auth_available;
        return !facts->network_body;
    default:
        return false;
    }
}

static int64_t elapsed_us(const struct view_facts *facts)
{
    int64_t elapsed = (facts->ended_us ? facts->ended_us : clock_mono_us()) - facts->started_us;
    return elapsed > 0 ? elapsed : 1;
}

static bool size_info(const struct view_facts *facts, int info, curl_off_t *value)
{
    switch (info) {
    case CURLINFO_CONTENT_LENGTH_DOWNLOAD:
    case CURLINFO_CONTENT_LENGTH_DOWNLOAD_T:
        *value = facts->content_length;
        /* Lines that were held back reach the program after libcurl has seen the head end. */
        return !facts->network_body || facts->in_head || facts->head_status / 100 == 1;
    case CURLINFO_SIZE_DOWNLOAD:
    case CURLINFO_SIZE_DOWNLOAD_T:
        *value = facts->downloaded;
        break;
    case CURLINFO_SPEED_DOWNLOAD:
    case CURLINFO_SPEED_DOWNLOAD_T:
        *value = (curl_off_t)((double)facts->downloaded * 1e6 / (double)elapsed_us(facts));
        break;
    case CURLINFO_SIZE_UPLOAD:
    case CURLINFO_SIZE_UPLOAD_T:
        *value = facts->upload_size > 0 ? facts->upload_size : 0;
        break;
    case CURLINFO_CONTENT_LENGTH_UPLOAD:
    case CURLINFO_CONTENT_LENGTH_UPLOAD_T:
        *value = facts->upload_size;
        break;
    default:
        return false;
    }
    return !facts->network_body;
}

/* In microseconds. */
static bool time_info(const struct view_facts *facts, int info, curl_off_t *value)
{
    *value = 0;
    switch (info) {
    case CURLINFO_TOTAL_TIME:
    case CURLINFO_TOTAL_TIME_T:
        *value = elapsed_us(facts);
        return true;
    case CURLINFO_REDIRECT_TIME:
    case CURLINFO_REDIRECT_TIME_T:
        *value = facts->redirects ? facts->redirected_us - facts->started_us : 0;
        return true;
    case CURLINFO_STARTTRANSFER_TIME:
    case CURLINFO_STARTTRANSFER_TIME_T:
        *value = elapsed_us(facts);
        return !facts->connected;
    case CURLINFO_NAMELOOKUP_TIME:
    case CURLINFO_NAMELOOKUP_TIME_T:
    case CURLINFO_CONNECT_TIME:
    case CURLINFO_CONNECT_TIME_T:
    case CURLINFO_APPCONNECT_TIME:
    case CURLINFO_APPCONNECT_TIME_T:
    case CURLINFO_PRETRANSFER_TIME:
    case CURLINFO_PRETRANSFER_TIME_T:
    case INFO_QUEUE_TIME:
    case INFO_POSTTRANSFER_TIME:
        return !facts->connected;
    default:
        return false;
    }
}

/* Without these the real handle would describe the connection of an earlier transfer. */
static bool connection_info(const struct view_facts *facts, int info, curl_off_t *value)
{
    switch (info) {
    case CURLINFO_PROTOCOL:
        *value = facts->https ? CURLPROTO_HTTPS : CURLPROTO_HTTP;
        break;
    case CURLINFO_LASTSOCKET:
    case CURLINFO_ACTIVESOCKET:
    case INFO_CONN_ID:
        *value = -1;
        break;
    case CURLINFO_PRIMARY_PORT:
    case CURLINFO_LOCAL_PORT:
    case CURLINFO_HTTP_CONNECTCODE:
    case CURLINFO_PROXYAUTH_AVAIL:
    case CURLINFO_PROXY_ERROR:
    case CURLINFO_OS_ERRNO:
    case CURLINFO_SSL_VERIFYRESULT:
    case CURLINFO_PROXY_SSL_VERIFYRESULT:
    case CURLINFO_SPEED_UPLOAD:
    case CURLINFO_SPEED_UPLOAD_T:
    case INFO_USED_PROXY:
        *value = 0;
        break;
    default:
        return false;
    }
    return !facts->connected;
}

static void store_number(int info, curl_off_t value, double scale, void *result)
{
    int type = info & CURLINFO_TYPEMASK;
    if (type == CURLINFO_LONG)
        *(long *)result = (long)value;
    else if (type == CURLINFO_DOUBLE)
        *(double *)result = (double)value / scale;
    else if (type == CURLINFO_SOCKET)
        *(curl_socket_t *)result = (curl_socket_t)value;
    else
        *(curl_off_t *)result = value;
}

CURLcode easy_getinfo(struct easy *easy, CURLINFO asked, void *result)
{
    /* The real handle is always asked: it knows which values this version has. */
    CURLcode code = easy->lib->easy_getinfo(easy->real, asked, result);
    const struct view_facts *facts = &easy->view.facts;
    if (code != CURLE_OK || !facts->active)
        return code;

    static struct curl_certinfo no_certificates;
    int info = (int)asked;
    const char *text = NULL;
    curl_off_t value = 0;
    if (text_info(easy, info, &text))
        *(const char **)result = text;
    else if (response_info(easy, info, &value) || size_info(facts, info, &value) ||
             connection_info(facts, info, &value))
        store_number(info, value, 1, result);
    else if (time_info(facts, info, &value))
        store_number(info, value, 1e6, result);
    else if (info == CURLINFO_CERTINFO && !facts->connected)
        *(struct curl_certinfo **)result = &no_certificates;
    return CURLE_OK;
}
