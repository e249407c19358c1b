"""What a new user tries first: curl misses, hits and revalidates, and the log says so."""

import re
import sys

import pytest

from support import build
from support.origin import Raw, Response

AN_HOUR = ["--ttl", "1h"]


@pytest.fixture(params=["http", "https"])
def site(request):
    return request.getfixturevalue("origin" if request.param == "http" else "tls_origin")


def test_the_second_run_is_a_hit(cache, site, ca):
    url = site.serve("/a", "first", "second")
    for _ in range(2):
        run = cache.curl("--cacert", ca.file, url, options=AN_HOUR)
        assert (run.text, run.stderr) == ("first", "")
    assert site.count() == 1
    assert cache.outcomes() == [("http-200", "ok"), ("cache-hit", "ok")]


def test_a_bare_preload_is_set_up_by_variables(cache, site, ca):
    url = site.serve("/a", "first", "second")
    cache.store, cache.log = cache.home / "store", cache.home / "log.jsonl"
    env = {"WITHCACHE_TTL": "1h", "WITHCACHE_DIR": cache.store, "WITHCACHE_LOG": cache.log}
    for _ in range(2):
        assert cache.preloaded("curl", "-sS", "--cacert", ca.file, url, env=env).text == "first"
    assert site.count() == 1
    assert cache.statuses() == ["http-200", "cache-hit"]
    assert cache.files_holding("first")


def test_a_hit_needs_no_origin(cache, origin):
    url = origin.serve("/a", "kept")
    cache.curl(url, options=AN_HOUR)
    origin.stop()
    assert cache.curl(url, options=AN_HOUR).text == "kept"


@pytest.mark.parametrize("validator, value, condition", [
    ("ETag", '"v1"', "If-None-Match"),
    ("Last-Modified", "Sun, 13 Sep 2020 12:26:40 GMT", "If-Modified-Since"),
])
def test_a_revalidation_is_invisible(cache, origin, validator, value, condition):
    url = origin.serve("/a", Response("body", headers={validator: value}))
    for _ in range(2):
        assert cache.curl("-w", " %{http_code}", url, options=["--ttl", "0"]).text == "body 200"
    assert [request.header(condition) for request in origin.requests] == [None, value]
    assert cache.outcomes() == [("http-200", "ok"), ("http-304", "not-modified")]


def test_a_changed_response_replaces_the_entry(cache, origin):
    url = origin.serve("/a", *(Response(text, headers={"ETag": f'"{text}"'})
                               for text in ("old", "new")))
    assert cache.curl(url, options=AN_HOUR).text == "old"
    assert cache.curl(url, options=[*AN_HOUR, "--refresh"]).text == "new"
    assert cache.curl(url, options=AN_HOUR).text == "new"
    assert cache.statuses() == ["http-200", "http-200", "cache-hit"]


@pytest.mark.parametrize("reason, options, path, headers", [
    ("unknown-host", [], "/a", {"Cache-Control": "max-age=3600"}),
    ("artifact", AN_HOUR, "/paper.pdf", {}),
    ("artifact", AN_HOUR, "/paper", {"Content-Type": "application/pdf"}),
    ("no-store", AN_HOUR, "/a", {"Cache-Control": "no-store"}),
    ("set-cookie", AN_HOUR, "/a", {"Set-Cookie": "id=1"}),
])
def test_what_is_not_cached_reaches_the_origin_with_a_reason(cache, origin, reason, options, path,
                                                             headers):
    url = origin.serve(path, Response("1", headers=headers), Response("2", headers=headers))
    assert [cache.curl(url, options=options).text for _ in range(2)] == ["1", "2"]
    assert [event["reason"] for event in cache.events()] == [reason, reason]


@pytest.mark.parametrize("cut", [b"Content-Length: 9\r\n\r\nhalf",
                                 b"Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"])
def test_a_transfer_cut_short_is_not_stored(cache, origin, cut):
    url = origin.serve("/a", Raw(b"HTTP/1.1 200 OK\r\n" + cut), "the whole")
    assert cache.curl(url, options=AN_HOUR, status=18).text == "half"
    assert cache.curl(url, options=AN_HOUR).text == "the whole"


def test_a_transfer_that_the_program_aborts_is_not_stored(cache, origin):
    url = origin.serve("/a", "x" * 100_000, "second")
    cache.curl("-o", "/dev/full", url, options=AN_HOUR, status=23)
    assert cache.curl(url, options=AN_HOUR).text == "second"


@pytest.mark.unsanitized("the demo clears the environment, and with it the sanitizer runtime")
def test_the_demo_shows_a_miss_a_hit_and_a_revalidation(cache):
    shown = cache.plain(sys.executable, build.ROOT / "scripts" / "demo").text
    assert re.findall(r"logged as (\S+) +requests to the origin: (\d)", shown) == [
        ("http-200", "1"), ("cache-hit", "0"), ("http-304", "1"), ("cache-hit", "0")]
