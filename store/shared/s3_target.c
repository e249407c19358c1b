#include "store/shared/s3_target.h"

#define LETTERS_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

/* An empty variable counts as unset. */
static const char *variable(char *const *envp, const char *name)
{
    size_t length = strlen(name);
    for (; envp && *envp; envp++)
        if (!strncmp(*envp, name, length) && (*envp)[length] == '=')
            return (*envp)[length + 1] ? *envp + length + 1 : NULL;
    return NULL;
}

static const char *setting(const char *configured, char *const *envp, const char *name,
                           const char *other_name)
{
    const char *value = configured && *configured ? configured : variable(envp, name);
    return value ? value : variable(envp, other_name);
}

static bool is_made_of(struct span text, const char *allowed)
{
    for (size_t i = 0; i < text.len; i++)
        if (!text.ptr[i] || !strchr(allowed, text.ptr[i]))
            return false;
    return text.len > 0;
}

static struct span without_final_slashes(struct span text)
{
    while (text.len && text.ptr[text.len - 1] == '/')
        text.len--;
    return text;
}

void s3_add_encoded(struct buf *out, struct span text, bool in_path)
{
    for (size_t i = 0; i < text.len; i++) {
        if (is_made_of((struct span){text.ptr + i, 1}, LETTERS_AND_DIGITS "-._~") ||
            (in_path && text.ptr[i] == '/'))
            buf_add_char(out, text.ptr[i]);
        else
            buf_addf(out, "%%%02X", (unsigned char)text.ptr[i]);
    }
}

static const char *add_bucket_url(struct buf *out, struct span bucket, const char *endpoint,
                                  const char *region)
{
    const char *domain = strncmp(region, "cn-", 3) == 0 ? "amazonaws.com.cn" : "amazonaws.com";
    struct span given = without_final_slashes(span_of(endpoint));
    if (endpoint) {
        if ((!span_starts_nocase(given, SPAN("http://")) &&
             !span_starts_nocase(given, SPAN("https://"))) ||
            strpbrk(endpoint, "@?#"))
            return "the endpoint must be http://host[:port] or https://host[:port]";
        buf_addf(out, "%.*s/%.*s", (int)given.len, given.ptr, (int)bucket.len, bucket.ptr);
    } else if (memchr(bucket.ptr, '.', bucket.len)) { /* which no wildcard certificate covers */
        buf_addf(out, "https://s3.%s.%s/%.*s", region, domain, (int)bucket.len, bucket.ptr);
    } else {
        buf_addf(out, "https://%.*s.s3.%s.%s", (int)bucket.len, bucket.ptr, region, domain);
    }
    return NULL;
}

const char *s3_target_read(struct s3_target *target, const struct backend_setup *setup)
{
    char *const *envp = setup->envp;
    const char *region = setting(setup->config->region, envp, "AWS_REGION", "AWS_DEFAULT_REGION");
    *target = (struct s3_target){
        .region = region ? region : "us-east-1",
        .access_key = variable(envp, "AWS_ACCESS_KEY_ID"),
        .secret_key = variable(envp, "AWS_SECRET_ACCESS_KEY"),
        .session_token = variable(envp, "AWS_SESSION_TOKEN"),
        .ca_bundle = variable(envp, "AWS_CA_BUNDLE"),
    };
    struct span rest = span_skip(span_of(setup->config->url), strlen("s3://"));
    struct span bucket = span_cut(&rest, '/');
    if (strchr(setup->config->url, '@') || !is_made_of(bucket, LETTERS_AND_DIGITS "-._"))
        return "it must be s3://bucket/prefix, with the keys in the AWS_* variables";
    if (!is_made_of(span_of(target->region), LETTERS_AND_DIGITS "-_"))
        return "the region may hold only letters, digits and hyphens";
    const char *fault = add_bucket_url(
        &target->bucket_url, bucket,
        setting(setup->config->endpoint, envp, "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
        target->region);
    if (fault)
        return fault;

    buf_add_span(&target->prefix, without_final_slashes(rest));
    buf_add_str(&target->prefix, target->prefix.len ? "/withcache-1/" : "withcache-1/");
    if (!target->access_key != !target->secret_key)
        return "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY must be set together";
    return target->bucket_url.failed || target->prefix.failed ? "out of memory" : NULL;
}

void s3_target_free(struct s3_target *target)
{
    buf_free(&target->bucket_url);
    buf_free(&target->prefix);
}
