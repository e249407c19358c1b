"""A libcurl that is newer than the headers we were built with, played by a stand-in."""

import pytest

from support.build import OPENSSL_FLAVOUR
from support.origin import Response

AN_HOUR = ["--ttl", "1h"]


@pytest.fixture
def program(c_client):
    installed = ["-Wl,--no-as-needed", f"-l:{OPENSSL_FLAVOUR}"]
    newer = c_client("newer_libcurl", "-shared", libraries=installed)
    return c_client("newer_program", libraries=[str(newer), *installed])


def test_hits_are_listed_counted_and_notified(cache, origin, program):
    urls = [origin.serve("/a", "a"), origin.serve("/b", "b"),
            origin.serve("/live", Response("live", headers={"Cache-Control": "no-store"}))]
    expected = ("listed 3, current 3, running 3, done 0, added 3\n"
                "listed 0, current 0, running 0, done 0, added 3\n"
                "3 results, 3 notified as done: a b live")
    assert cache.plain(program, *urls).text == expected
    for _ in range(2):
        assert cache.run(*AN_HOUR, program, *urls).text == expected
    assert [origin.count(path) for path in ("/a", "/b", "/live")] == [2, 2, 3]


def test_an_unknown_option_means_bypass(cache, origin, program):
    url = origin.serve("/a", "first", "second")
    cache.run(*AN_HOUR, program, url)
    assert cache.run(*AN_HOUR, program, "--future-option", url).text.endswith("second")
    assert cache.outcomes() == [("http-200", "ok"), ("bypass", "option")]
