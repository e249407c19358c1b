"""Unmodified programs from Debian's packages get a hit on their second run."""

import sys

import pytest

from support.build import CLIENTS
from support.compare import assert_same_and_then_hit
from support.origin import Response

SCRIPTS = CLIENTS / "scripts"
TEXT = "".join(f"line {number}\n" for number in range(20000))
RSCRIPT = ["Rscript", "--default-packages=utils"]
DEEPBIND = pytest.mark.unsanitized("ASan refuses to run a program that uses RTLD_DEEPBIND")


@pytest.fixture
def url(origin):
    return origin.serve("/text", Response(TEXT, headers={"Content-Type": "text/plain"}))


@pytest.mark.parametrize("command", [
    pytest.param(["curl", "-sS"], id="curl"),
    pytest.param(["php", SCRIPTS / "exec.php"], id="php-curl_exec", marks=DEEPBIND),
    pytest.param(["php", SCRIPTS / "multi.php"], id="php-curl_multi", marks=DEEPBIND),
    pytest.param([sys.executable, SCRIPTS / "with_pycurl.py"], id="pycurl"),
    pytest.param([sys.executable, SCRIPTS / "with_tornado.py"], id="tornado"),
    pytest.param([*RSCRIPT, SCRIPTS / "fetch.R"], id="r-curl-fetch"),
    pytest.param([*RSCRIPT, SCRIPTS / "stream.R"], id="r-curl-stream"),
    pytest.param([*RSCRIPT, SCRIPTS / "base.R"], id="r-url-and-download.file"),
    pytest.param(["perl", SCRIPTS / "www_curl.pl"], id="perl-www-curl"),
    pytest.param(["ruby", SCRIPTS / "with_ethon.rb"], id="ruby-ethon"),
    pytest.param(["ruby", SCRIPTS / "with_typhoeus.rb"], id="ruby-typhoeus"),
])
def test_program(cache, origin, url, command):
    assert TEXT in assert_same_and_then_hit(cache, origin, *command, url).text


def test_cmake(cache, origin, url):
    command = ["cmake", f"-DURL={url}", "-P", SCRIPTS / "download.cmake"]
    assert assert_same_and_then_hit(cache, origin, *command).text == TEXT


def test_curl_in_parallel(cache, origin):
    url = origin.serve("/page", lambda request: request.query * 1000)
    script = f"curl -Z --no-progress-meter '{url}?[1-60]' -o 'page#1' && cat page* && rm page*"
    assert len(assert_same_and_then_hit(cache, origin, "sh", "-c", script).text) == 111_000
    assert cache.statuses() == ["http-200"] * 60 + ["cache-hit"] * 60


def test_git_clones_and_fetches_and_is_logged(cache, git_origin):
    cache.run("--ttl", "1h", "git", "clone", git_origin.url, "clone")
    assert (cache.home / "clone" / "README").read_text() == "first\n"

    newest = git_origin.commit("README", "second\n")
    cache.run("--ttl", "1h", "git", "-C", "clone", "fetch")
    assert cache.plain("git", "-C", "clone", "rev-parse", "origin/main").text.strip() == newest
    cache.plain("git", "-C", "clone", "fsck", "--strict")

    assert [event["verb"] for event in cache.events()] == \
        [request.method for request in git_origin.origin.requests]
    assert all(event["program"].startswith("git") for event in cache.events())
