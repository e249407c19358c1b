#include "tests/unit/scene.h"

static struct fingerprint print(void)
{
    return *inquiry()->print;
}

static bool same_key(struct fingerprint a, struct fingerprint b)
{
    return memcmp(&a.key, &b.key, sizeof a.key) == 0;
}

static bool same_urls(const char *a, const char *b)
{
    asks_for(a);
    struct fingerprint first = print();
    asks_for(b);
    return same_key(first, print());
}

static struct fingerprint print_with(const char *fields)
{
    asks_with(fields);
    return print();
}

/* Stores outlive builds. The values are BLAKE2b as Python's hashlib computes it. */
static void the_key_is_part_of_the_format(void **state UNUSED)
{
    struct fingerprint plain = print();
    buf_add_hex(&scene.output, &plain.key, sizeof plain.key);
    assert_string_equal(buf_str(&scene.output),
                        "6cbc1008238b666a032517c89714c1a6"
                        "3a2562f46033107b25892e3a409ee8030d0d570f7d6bd8c45eb13ca9c91a835f");
    struct fingerprint personal = print_with("Cookie: a=b\r\n");
    buf_reset(&scene.output);
    buf_add_hex(&scene.output, personal.key.request, sizeof personal.key.request);
    assert_string_equal(buf_str(&scene.output),
                        "ba6a4bc9d998ee1421c3d158f5f31042c3a1d92e705a6065d219d9add9150495");
}

static void only_the_origin_is_normalised(void **state UNUSED)
{
    assert_true(same_urls("https://example.org/", "HTTPS://Example.ORG:443#top"));
    const char *others[] = {"http://example.org:443/a", "https://example.org:444/a",
                            "https://example.org./a",   "https://example.org/A",
                            "https://example.org/%61",  "https://example.org/a?",
                            "https://u@example.org/a"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        assert_false(same_urls("https://example.org/a", others[i]));
    assert_false(same_urls("https://h/?a=1&b=2", "https://h/?b=2&a=1"));
}

static void each_credential_is_in_the_key_under_the_same_url(void **state UNUSED)
{
    const char *fields[] = {"Authorization: a\r\n", "Authorization: b\r\n", "Cookie: a\r\n",
                            "X-API-KEY: a\r\n",     "Private-Token: a\r\n", "X-Session: a\r\n",
                            "Client-Secret: a\r\n", "X-OAuth: a\r\n"};
    struct fingerprint nobody = print();
    assert_false(nobody.has_credentials);
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        struct fingerprint somebody = print_with(fields[i]);
        assert_true(somebody.has_credentials);
        assert_false(same_key(somebody, nobody));
        assert_true(digest_equal(&somebody.key.url, &nobody.key.url));
        for (size_t j = 0; j < i; j++)
            assert_false(same_key(somebody, print_with(fields[j])));
    }
    assert_false(same_key(nobody, print_with("Host: other.example\r\n")));
}

static void no_part_can_pass_for_another(void **state UNUSED)
{
    struct span *parts[] = {&scene.request.login, &scene.request.certificate,
                            &scene.request.responder, &scene.request.method};
    struct fingerprint prints[COUNT_OF(parts) + 2] = {print()};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        struct span before = *parts[i];
        *parts[i] = SPAN("X");
        prints[i + 1] = print();
        *parts[i] = before;
    }
    scene.request.decodes = true;
    prints[COUNT_OF(parts) + 1] = print();
    for (size_t i = 0; i < COUNT_OF(prints); i++)
        for (size_t j = 0; j < i; j++)
            assert_false(same_key(prints[i], prints[j]));
}

static void the_body_is_in_the_key(void **state UNUSED)
{
    posts("", "a");
    struct fingerprint first = print();
    posts("", "b");
    assert_false(same_key(first, print()));
    posts("", "a");
    assert_true(same_key(first, print()));
}

static void ignoring_authorization_ignores_all_that_makes_it(void **state UNUSED)
{
    policy->key.ignore_headers = NAMES("authorization");
    struct fingerprint nobody = print();
    asks_for("https://ann:pw@example.org/a");
    scene.request.login = SPAN("ann:pw");
    struct fingerprint ann = print_with("Authorization: Bearer ann\r\n");
    assert_true(same_key(ann, nobody));
    assert_true(ann.has_credentials);
    assert_false(same_key(print_with("Cookie: a\r\n"), nobody));
}

static void what_one_policy_ignores_does_not_reach_another(void **state UNUSED)
{
    struct fingerprint nobody = print();
    policy->key.ignore_headers = NAMES("Authorization");
    assert_false(same_key(print_with("Authorization: ann\r\n"), nobody));
}

static void params_are_ignored_by_name(void **state UNUSED)
{
    policy->key.ignore_params = NAMES("utm", "ids[]", "api_key");
    assert_true(same_urls("https://h/?utm=1&q=2&ids%5B%5D=3", "https://h/?q=2&utm"));
    assert_true(same_urls("https://h/?utm=1", "https://h/"));
    assert_true(same_urls("https://h/?api_key=1", "https://h/?api_key=2"));
    assert_true(print().has_credentials);
    assert_false(same_urls("https://h/?utm2=1", "https://h/?utm2=2"));
    assert_false(same_urls("https://h/?utm=1;q=1", "https://h/?utm=1;q=2"));
}

static void only_params_never_drops_a_secret(void **state UNUSED)
{
    policy->key.only_params = NAMES("q");
    assert_true(same_urls("https://h/?q=1&_=5", "https://h/?_=6&q=1"));
    assert_false(same_urls("https://h/?q=1", "https://h/?q=2"));
    assert_false(same_urls("https://h/?q=1&access_token=a", "https://h/?q=1&access_token=b"));
    assert_false(same_urls("https://h/?next=/x?token=a", "https://h/?next=/x?token=b"));
}

static void a_secret_is_a_credential_wherever_it_stands_in_the_query(void **state UNUSED)
{
    const char *urls[] = {"https://h/?a&token=1", "https://h/?a=1;token=1",
                          "https://h/?a=/x?token=1"};
    for (size_t i = 0; i < COUNT_OF(urls); i++) {
        asks_for(urls[i]);
        assert_true(print().has_credentials);
    }
    asks_for("https://h/?a=token&b=/x?c=secret");
    assert_false(print().has_credentials);
}

static void sorting_keeps_the_order_of_a_repeated_param(void **state UNUSED)
{
    policy->key.sort_params = true;
    assert_true(same_urls("https://h/?b=1&a=2&b=3", "https://h/?a=2&b=1&b=3"));
    assert_false(same_urls("https://h/?b=1&b=3", "https://h/?b=3&b=1"));
}

static void incidental_fields_never_count(void **state UNUSED)
{
    struct fingerprint plain = print_with("Accept: */*\r\n");
    struct fingerprint noisy =
        print_with("User-Agent: x\r\naccept: */*\r\nX-Request-Id: 1\r\ntraceparent: 2\r\n"
                   "X-B3-TraceId: 3\r\nCache-Control: max-age=4\r\nPragma: no-cache\r\n"
                   "If-None-Match: \"5\"\r\nRange: bytes=6-\r\n");
    assert_true(same_key(plain, noisy) && digest_equal(&plain.fields, &noisy.fields));
    const char *others[] = {"", "Accept: text/csv\r\n", "Accept: */*\r\nX-Page: 2\r\n"};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        struct fingerprint other = print_with(others[i]);
        assert_true(same_key(plain, other));
        assert_false(digest_equal(&plain.fields, &other.fields));
    }
}

static struct fingerprint print_shuffled(size_t count, size_t changed)
{
    size_t order[60] = {0};
    for (size_t i = 0; i < count; i++) {
        size_t place = random_below(i + 1);
        order[i] = order[place];
        order[place] = i;
    }
    buf_reset(&scene.output);
    for (size_t i = 0; i < count; i++)
        buf_addf(&scene.output, "%c-%s-%zu: %d\r\n", random_below(2) ? 'X' : 'x',
                 order[i] % 3 ? "Plain" : "Token", order[i], order[i] == changed);
    return print_with(buf_str(&scene.output));
}

static void any_order_of_fields_is_the_same_and_any_change_is_not(void **state UNUSED)
{
    for (int round = 0; round < 200; round++) {
        size_t count = 1 + random_below(60);
        struct fingerprint first = print_shuffled(count, count);
        struct fingerprint again = print_shuffled(count, count);
        struct fingerprint other = print_shuffled(count, random_below(count));
        assert_true(same_key(first, again) && digest_equal(&first.fields, &again.fields));
        assert_false(same_key(first, other) && digest_equal(&first.fields, &other.fields));
    }
}

int main(void)
{
    const struct CMUnitTest stories[] = {
        STORY(the_key_is_part_of_the_format),
        STORY(only_the_origin_is_normalised),
        STORY(each_credential_is_in_the_key_under_the_same_url),
        STORY(no_part_can_pass_for_another),
        STORY(the_body_is_in_the_key),
        STORY(ignoring_authorization_ignores_all_that_makes_it),
        STORY(what_one_policy_ignores_does_not_reach_another),
        STORY(params_are_ignored_by_name),
        STORY(only_params_never_drops_a_secret),
        STORY(a_secret_is_a_credential_wherever_it_stands_in_the_query),
        STORY(sorting_keeps_the_order_of_a_repeated_param),
        STORY(incidental_fields_never_count),
        STORY(any_order_of_fields_is_the_same_and_any_change_is_not),
    };
    return cmocka_run_group_tests(stories, NULL, NULL);
}
