"""--offline, --record and --replay."""

import shutil

import pytest

from support import build
from support.asker import asker_fixture
from support.origin import Response

ask = asker_fixture()

OFFLINE = {"options": ["--offline"]}
RECORD = {"options": ["--record"]}
REPLAY = {"options": ["--replay"]}


def test_offline_serves_what_is_fresh_and_504_for_the_rest(ask, origin):
    ask.cache.config.unlink()
    fresh, stale, unseen = (origin.serve(path, path) for path in ("/fresh", "/stale", "/unseen"))
    ask(fresh, options=["--ttl", "1h"])
    ask(stale, options=["--ttl", "0"])

    assert ask(fresh, "-H", "Cache-Control: no-cache", **OFFLINE).text == "/fresh"
    assert ask(stale, **OFFLINE).status == 504
    assert ask(stale, options=["--offline", "--allow-stale"]).text == "/stale"
    assert ask.fails(unseen, "--fail", **OFFLINE) == 22
    assert ask(fresh, "-d", "write", **OFFLINE).status == 504
    assert ask(fresh, **OFFLINE).text == "/fresh"
    assert origin.connections == 2
    assert [reason for status, reason in ask.cache.outcomes() if status == "offline-504"] == \
        ["offline-stale", "offline-miss", "offline-write"]


@pytest.mark.unsanitized("strace would run with the sanitizer's runtime")
@pytest.mark.parametrize("mode", ["--offline", "--replay"])
def test_nothing_connects_or_looks_up_a_name(ask, origin, mode):
    ask.policy(ttl_s=0, swrv_s=600)
    stale = origin.serve("/stale", "old")
    ask(stale)
    named = origin.url("/a", host="localhost")
    requests = [[stale], [named], [named, "-d", "write"], [named, "-F", "a=b"],
                [named, "--proxy", f"localhost:{origin.port}"],
                [named, "--doh-url", origin.url("/dns")], [named.replace("http", "ftp")]]
    trace = ask.cache.home / "trace"
    ask.cache.plain("strace", "-f", "-o", trace, "-e", "trace=network,open,openat", build.WITHCACHE,
                    mode, "curl", *ask.flags,
                    *[word for request in requests for word in ("--next", *request)][1:], status=7)

    calls = trace.read_text()
    assert "libwithcache-engine" in calls
    for sign in "sin_port", "sin6_port", "/etc/hosts", "/etc/resolv.conf":
        assert sign not in calls
    assert len(ask.cache.events()) == 1 + len(requests) and origin.connections == 1


def break_store(cache):
    (cache.home / "file").write_text("not a directory")
    return {"WITHCACHE_DIR": cache.home / "file"}


def break_configuration(cache):
    cache.configure("hosts: [")
    return {}


def lose_engine(cache):
    return {"LD_PRELOAD": shutil.copy(build.PRELOAD, cache.home)}


@pytest.mark.parametrize("damage", [break_store, break_configuration, lose_engine])
def test_offline_fails_closed(ask, origin, damage):
    url = origin.serve("/a", "body")
    variables = {"LD_PRELOAD": build.PRELOAD} | damage(ask.cache)
    variables = ask.cache.environment(extra=variables)
    command = ["curl", "-sS", "--fail", *ask.flags, url]

    for mode in "WITHCACHE_OFFLINE", "WITHCACHE_REPLAY":
        result = ask.cache.plain(*command, env=variables | {mode: 1}, status=None)
        assert result.returncode in (1, 7, 22), result.stderr
    assert origin.connections == 0
    assert ask.cache.plain(*command, env=variables).text == "body"


def test_a_recording_holds_every_answer_and_the_last_wins(ask, origin):
    ask.cache.config.unlink()
    awkward = {"Cache-Control": "no-store", "Vary": "*", "Set-Cookie": "a=b"}
    page = origin.serve("/page", "first", Response("last", status=500, headers=awkward))
    item = origin.serve("/item.zip", lambda request: request.method.encode() + request.body)
    writes = [[], ["-d", "1"], ["-d", "2"], ["-X", "DELETE"]]
    assert [ask(page, **RECORD).text for _ in range(2)] == ["first", "last"]
    recorded = [ask(item, *arguments, **RECORD).text for arguments in writes]
    origin.stop()

    reply = ask(page, **REPLAY)
    assert (reply.status, reply.text, reply.header("Set-Cookie")) == (500, "last", "a=b")
    assert [ask(item, *arguments, **REPLAY).text for arguments in writes] == recorded
    assert ask(item, "-d", "3", **REPLAY).status == 504
    assert ask(item, "-d", "1", **OFFLINE).status == 504


def test_a_recorded_206_or_304_answers_only_its_own_request(ask, origin):
    url = origin.serve("/a", Response("01", 206, {"Content-Range": "bytes 0-1/4"}),
                       Response(status=304))
    own = [["--range", "0-1"], ["-H", 'If-None-Match: "1"']]
    others = [[], ["--range", "0-2"], ["-H", 'If-None-Match: "2"']]
    for arguments in own:
        ask(url, *arguments, **RECORD)
    assert [ask(url, *arguments, **REPLAY).status for arguments in own + others] == \
        [206, 304, 504, 504, 504]


def test_replay_needs_neither_the_proxy_nor_the_ca_but_the_same_user(ask, tls_origin, ca):
    url = tls_origin.serve("/a", "mine")
    ask(url, "--cacert", ca.file, "-u", "ann:pw", **RECORD)
    elsewhere = {"https_proxy": f"http://{tls_origin.authority}"}
    assert ask(url, "-u", "ann:pw", env=elsewhere, **REPLAY).text == "mine"
    assert ask(url, "-u", "bob:pw", **REPLAY).status == 504


def test_a_recording_that_outgrows_the_store_says_so(cache, origin):
    url = origin.serve("/large", "x" * 3_000_000)
    result = cache.curl(url, options=["--record", "--max-size", "2MB"])
    assert len(result.stdout) == 3_000_000 and "max" in result.stderr


def test_a_request_that_cannot_be_recorded_says_so(cache, origin):
    result = cache.curl(origin.serve("/form", "thanks"), "-F", "a=b", **RECORD)
    assert result.text == "thanks" and "not recorded" in result.stderr


def test_a_recording_that_cannot_be_replayed_says_why_once(cache, origin):
    url = origin.serve("/a", "body")
    cache.curl(url, options=["--record", "--dir", "recording"])
    (cache.home / "recording").chmod(0o777)

    result = cache.curl("-w", "%{http_code}", url, url, options=["--replay", "--dir", "recording"])

    assert result.text == "504504"
    assert result.stderr.count("cannot replay") == 1 and "chmod 700" in result.stderr


def test_a_copied_recording_replays_git_r_and_cmake(new_cache, origin, git_origin):
    commit = git_origin.commit("more", "second\n")
    table = origin.serve("/table.csv", "n\n1\n2\n")
    origin.serve("/v2/sdk.tar.gz", "archive")
    latest = origin.serve("/latest", Response(status=302, headers={"Location": "v2/sdk.tar.gz"}))

    def run_all(cache, mode):
        (cache.home / "get.cmake").write_text(f"file(DOWNLOAD {latest} {cache.home}/sdk)")
        cache.run(mode, "git", "clone", git_origin.url, "clone")
        cache.run(mode, "cmake", "-P", "get.cmake")
        total = cache.run(mode, "Rscript", "--default-packages=utils", "-e",
                          f"cat(sum(read.csv('{table}')$n))").text
        head = cache.plain("git", "-C", "clone", "rev-parse", "HEAD").text.strip()
        return head, total, (cache.home / "sdk").read_text()

    here, there = new_cache(), new_cache()
    assert run_all(here, "--record") == (commit, "3", "archive")
    origin.stop()
    git_origin.origin.stop()
    shutil.copytree(here.store, there.store)
    shutil.rmtree(here.store)
    assert run_all(there, "--replay") == (commit, "3", "archive")
