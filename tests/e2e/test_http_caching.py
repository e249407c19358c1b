"""RFC 9111 as a program meets it. `make conformance` goes through many more cases."""

import email.utils
import gzip
import time

from support.asker import asker_fixture
from support.origin import Response

ask = asker_fixture()

FRESH = {"Cache-Control": "max-age=3600"}
STALE = {"Cache-Control": "max-age=0", "ETag": '"1"'}
MODIFIED = "Wed, 01 Jan 2020 00:00:00 GMT"


def date_in(seconds):
    return email.utils.formatdate(time.time() + seconds, usegmt=True)


def test_the_origins_headers_decide_what_is_fresh(ask, origin):
    ask.policy(allow_heuristics=True)
    cases = {
        "/max-age": (1, FRESH),
        "/aged": (2, FRESH | {"Age": 3600}),
        "/expires": (1, {"Expires": date_in(3600)}),
        "/expires-invalid": (2, {"Expires": "2099-01-01"}),
        "/heuristic": (1, {"Last-Modified": MODIFIED}),
        "/no-cache": (2, {"Cache-Control": "max-age=3600, no-cache", "ETag": '"1"'}),
    }
    for path, (_, headers) in cases.items():
        url = origin.serve(path, Response(path, headers=headers))
        assert [ask(url).text, ask(url).text] == [path, path]
    assert {path: origin.count(path) for path in cases} == \
        {path: count for path, (count, _) in cases.items()}


def test_a_hit_has_its_true_age_and_nothing_of_the_connection(ask, origin):
    headers = FRESH | {"Age": 100, "Connection": "X-Hop", "X-Hop": "1", "x-End": "2"}
    url = origin.serve("/a", Response(["chunk", "ed"], headers=headers))
    ask(url)
    hit = ask(url)
    assert [name for name, _ in hit.headers] == ["Cache-Control", "x-End", "Age"]
    assert 100 <= int(hit.header("Age")) < 160 and hit.text == "chunked"


def test_a_304_updates_the_stored_headers_unseen(ask, origin):
    url = origin.serve("/a", Response("body", headers=STALE | {"X-Kept": 1, "X-Count": 1}),
                       Response(headers=STALE | FRESH | {"X-Count": 2}))
    ask(url)
    for reply in ask(url), ask(url):
        assert (reply.status, reply.text) == (200, "body")
        assert (reply.header("X-Kept"), reply.header("X-Count")) == ("1", "2")
    assert ask.cache.statuses() == ["http-200", "http-304", "cache-hit"]


def test_a_304_about_another_version_is_not_believed(ask, origin):
    url = origin.serve("/a", Response("old", headers=STALE),
                       Response(status=304, headers={"ETag": '"2"'}),
                       Response("new", headers={"ETag": '"2"'}))
    assert [ask(url).text, ask(url).text] == ["old", "new"]
    assert origin.requests[-1].header("If-None-Match") is None


def test_head_freshens_what_it_confirms_and_drops_what_it_does_not(ask, origin):
    same = origin.serve("/same", Response("body", headers=STALE),
                        Response("body", headers=STALE | FRESH, conditional=False))
    changed = origin.serve("/changed", Response("old", headers=STALE | FRESH),
                           Response("new", headers=FRESH | {"ETag": '"2"'}))
    for url in same, changed:
        ask(url)
        ask(url, "--head", "-H", "Cache-Control: no-cache")
    assert (ask(same).text, origin.count("/same")) == ("body", 2)
    assert ask(changed).text == "new"


def test_variants_live_side_by_side(ask, origin):
    url = origin.serve("/a", lambda request: Response(request.header("Accept-Language") or "none",
                                                      headers=FRESH | {"Vary": "Accept-Language"}))
    for _ in range(2):
        assert ask(url, "-H", "Accept-Language: de,fr").text == "de,fr"
        assert ask(url, "-H", "Accept-Language: en").text == "en"
        assert ask(url).text == "none"
    assert ask(url, "-H", "accept-language: DE , fr").text == "de,fr"
    assert origin.count() == 3


def test_a_compressed_body_reaches_only_those_who_asked_for_one(ask, origin):
    packed = Response(gzip.compress(b"body"), headers=FRESH | {"Content-Encoding": "gzip"})
    url = origin.serve("/a", lambda request: packed if request.header("Accept-Encoding")
                       else Response("body", headers=FRESH))
    assert gzip.decompress(ask(url, "-H", "Accept-Encoding: gzip").body) == b"body"
    assert ask(url).text == "body"


def test_conditionals_and_ranges_are_answered_from_a_whole_entry(ask, origin):
    headers = FRESH | {"ETag": '"1"', "Last-Modified": MODIFIED}
    url = origin.serve("/a", Response("0123456789", headers=headers))
    ask(url)
    for arguments, expected in [
        (["-H", 'If-None-Match: W/"1"'], (304, "", None)),
        (["-H", 'If-None-Match: "2"'], (200, "0123456789", None)),
        (["--time-cond", MODIFIED], (304, "", None)),
        (["--range", "2-4"], (206, "234", "bytes 2-4/10")),
        (["--range", "-2", "-H", 'If-Range: "1"'], (206, "89", "bytes 8-9/10")),
        (["--continue-at", "7"], (206, "789", "bytes 7-9/10")),
        (["--range", "10-"], (416, "", "bytes */10")),
    ]:
        reply = ask(url, *arguments)
        assert (reply.status, reply.text, reply.header("Content-Range")) == expected, arguments
    assert origin.count() == 1


def test_a_part_is_never_served_as_the_whole(ask, origin):
    ask.policy(ttl_s=3600, cacheable_statuses="any")
    url = origin.serve("/a", Response("01", 206, {"Content-Range": "bytes 0-1/4"}), "0123")
    assert [ask(url, "--range", "0-1").text for _ in range(2)] == ["01", "01"]
    assert (ask(url).text, origin.count()) == ("0123", 2)


def test_the_programs_directives_hold_unless_forced(ask, origin):
    url = origin.serve("/a", *(Response(str(n), headers=FRESH) for n in range(1, 5)))
    assert ask(url, "-H", "Cache-Control: only-if-cached").status == 504
    assert ask(url).text == "1"
    assert ask(url, "-H", "Pragma: no-cache").text == "2"
    assert ask(url, "-H", "Cache-Control: no-store").text == "3"
    assert ask(url, "-H", "Cache-Control: no-cache", options=["--force"]).text == "2"
    assert ask(url, options=["--refresh"]).text == "4"


def test_a_write_invalidates_its_url_and_those_it_names(ask, origin, new_origin):
    elsewhere = new_origin()
    foreign = elsewhere.serve("/named", Response("x", headers=FRESH))
    origin.serve("/*", Response("x", headers=FRESH))
    urls = [origin.url(path) for path in ("/written", "/named", "/failed")] + [foreign]
    ask.cache.curl(*urls)

    written = origin.serve("/written", Response(
        status=201, headers={"Location": "named", "Content-Location": foreign}), "new")
    failed = origin.serve("/failed", Response(status=500))
    ask(written, "-X", "PUT", "-d", "new")
    ask(failed, "-X", "DELETE")

    assert ask.cache.curl(*urls).text == "newxxx"
    assert ask.cache.statuses()[-4:] == ["http-200", "http-200", "cache-hit", "cache-hit"]
