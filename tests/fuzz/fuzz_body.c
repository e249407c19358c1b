/* The body of a POST, and of a response under `final`. No text hides a mutation that follows it. */
#include "tests/fuzz/fuzz.h"

#include "policy/http/graphql.h"

int LLVMFuzzerTestOneInput(const char *data, size_t size)
{
    struct request request = {.body_kind = BODY_KNOWN, .body = {data, size}};
    struct buf text = {0};
    graphql_may_write(&request, &text);
    final_holds(&(struct final_policy){.json = "/a/0", .equals = "1"}, request.body);

    buf_set(&text, request.body);
    buf_add_str(&text, "\nmutation { a }");
    assert(!graphql_is_query(request.body) || !graphql_is_query(buf_span(&text)));
    buf_free(&text);
    return 0;
}
