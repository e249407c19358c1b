/* The table of options against the installed libcurl, and how setopt calls are recorded. */
#include "shim/handle/options.h"
#include "shim/request/hop.h"

#include <dlfcn.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static void set_long(struct options *options, int id, long value)
{
    options_record(options, id, (union argument){.number = value});
}

static void set_text(struct options *options, int id, const char *value)
{
    options_record(options, id, (union argument){.pointer = (void *)value});
}

static bool has_type(const struct option_row *row, curl_easytype type)
{
    switch (type) {
    case CURLOT_LONG:
    case CURLOT_VALUES:
        return row->type == TYPE_LONG;
    case CURLOT_OFF_T:
        return row->type == TYPE_OFFSET;
    case CURLOT_STRING:
        return row->type == TYPE_STRING || row->type == TYPE_PATH;
    case CURLOT_SLIST:
        return row->type == TYPE_LIST;
    case CURLOT_BLOB:
        return row->type == TYPE_BLOB;
    case CURLOT_FUNCTION:
        return row->type == TYPE_FUNCTION;
    default:
        return row->type == TYPE_POINTER;
    }
}

static void the_table_classifies_every_option_of_the_installed_libcurl(void **state)
{
    (void)state;
    void *library = dlopen("libcurl.so.4", RTLD_LAZY);
    assert_non_null(library);
    const struct curl_easyoption *(*next)(const struct curl_easyoption *) =
        dlsym(library, "curl_easy_option_next");
    size_t count = 0;
    for (const struct curl_easyoption *known = next(NULL); known; known = next(known), count++) {
        enum option option = option_by_id((int)known->id);
        if (option == OPTION_COUNT)
            fail_msg("CURLOPT_%s is not in option.tbl", known->name);
        else if (!has_type(&option_rows[option], known->type))
            fail_msg("CURLOPT_%s has another type in option.tbl", known->name);
    }
    assert_true(count > 290);
}

static void only_the_last_rows_are_inert_since_their_values_have_no_room(void **state)
{
    (void)state;
    struct options options;
    for (enum option option = 0; option < OPTION_COUNT; option++)
        assert_int_equal(option_rows[option].class == CLASS_INERT,
                         option >= COUNT_OF(options.values));
}

static void an_option_outside_the_table_is_remembered_until_a_reset(void **state)
{
    (void)state;
    struct options options;
    options_init(&options);
    set_text(&options, CURLOPTTYPE_OBJECTPOINT + 399, NULL);
    assert_int_equal(options.unknown_id, 0);
    set_long(&options, 9999, 0);
    assert_int_equal(options.unknown_id, 9999);
    options_free(&options);
}

static void the_last_method_option_wins(void **state)
{
    (void)state;
    struct options options;
    options_init(&options);
    set_long(&options, CURLOPT_NOBODY, 1);
    set_text(&options, CURLOPT_POSTFIELDS, "a=1");
    assert_string_equal(request_method(&options, false), "HEAD");
    set_long(&options, CURLOPT_POST, 1);
    assert_string_equal(request_method(&options, false), "POST");
    assert_string_equal(request_method(&options, true), "GET");
    set_long(&options, CURLOPT_HTTPGET, 0);
    assert_string_equal(request_method(&options, false), "POST");
    set_long(&options, CURLOPT_UPLOAD, 1);
    assert_string_equal(request_method(&options, false), "PUT");
    set_text(&options, CURLOPT_CUSTOMREQUEST, "PATCH");
    set_long(&options, CURLOPT_HTTPGET, 1);
    assert_string_equal(request_method(&options, false), "PATCH");
    assert_false(options.upload);
    options_free(&options);
}

static void a_copy_outlives_the_strings_and_the_body_of_its_original(void **state)
{
    (void)state;
    struct options original, copy;
    struct span body;
    char login[] = "ada:pass:word", data[] = "a\0b";
    options_init(&original);
    set_text(&original, CURLOPT_USERPWD, login);
    set_long(&original, CURLOPT_POSTFIELDSIZE, 3);
    set_text(&original, CURLOPT_COPYPOSTFIELDS, data);
    options_copy(&copy, &original);
    options_free(&original);
    login[0] = data[0] = 'x';

    assert_string_equal(option_pointer(&copy, OPT_USERNAME), "ada");
    assert_string_equal(option_pointer(&copy, OPT_PASSWORD), "pass:word");
    assert_true(options_post_body(&copy, &body));
    assert_true(span_equal(body, SPAN("a\0b")));
    set_long(&copy, CURLOPT_POSTFIELDSIZE, 4);
    assert_false(options_post_body(&copy, &body));
    options_free(&copy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_table_classifies_every_option_of_the_installed_libcurl),
        cmocka_unit_test(only_the_last_rows_are_inert_since_their_values_have_no_room),
        cmocka_unit_test(an_option_outside_the_table_is_remembered_until_a_reset),
        cmocka_unit_test(the_last_method_option_wins),
        cmocka_unit_test(a_copy_outlives_the_strings_and_the_body_of_its_original),
    };
    return cmocka_run_group_tests_name("options", tests, NULL, NULL);
}
