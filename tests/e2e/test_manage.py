"""--status, --list, --show, --purge, --clear, --vacuum and --verify."""

import base64
import os
import random
import re

import pytest

from support import build
from support.log import on_terminal
from support.origin import Response

TTL = ["--ttl", "1h"]


def ask(cache, *arguments):
    return cache.run(*arguments, "--format", "json").json()


def stored_urls(cache, *glob):
    return [entry["url"] for entry in ask(cache, "--list", *glob)["entries"]]


@pytest.fixture
def urls(cache, origin):
    """Three entries, on two hosts."""
    urls = [origin.serve("/a/1", "one"), origin.serve("/b/2", "second"),
            origin.serve("/a/3", "3").replace("127.0.0.1", "localhost")]
    cache.curl(*reversed(urls), options=TTL)
    return urls


def test_no_command_creates_a_store(cache):
    assert ask(cache, "--status").items() >= {"exists": False, "entries": 0, "oldest": None}.items()
    assert ask(cache, "--list") == {"entries": [], "count": 0, "bytes": 0}
    assert "nothing is stored" in cache.run("--show", "http://127.0.0.1/", status=1).stderr
    for command in (["--purge", "*"], ["--clear"], ["--vacuum"], ["--verify"]):
        assert ask(cache, *command)["removed"] == 0
    assert not cache.store.exists()


def test_status_gives_use_limits_and_health(cache, urls):
    status = ask(cache, "--max-size", "10MB", "--status")
    assert status.items() >= {
        "path": str(cache.store), "entries": 3, "max_size": 10 << 20,
        "evictions": {"size": 0, "idle": 0, "health": 0, "corruption": 0}}.items()
    assert 0 < status["bytes"] < 10 << 20 and status["oldest"] <= status["newest"]
    assert [(layer["layer"], layer["health"]) for layer in status["layers"]] == [("disk", "ok")]
    assert status["log"]["bytes"] == cache.log.stat().st_size
    assert re.search(r"Entries +3\n +Size +.* of 1\.0 GB", cache.run("--status").text)


def test_an_unusable_store_is_named_with_its_remedy(cache, urls):
    cache.store.chmod(0o777)
    assert ask(cache, "--status")["layers"][0]["health"] == "store-unsafe"
    assert "chmod 700" in " ".join(cache.run("--status").text.split())
    for command in (["--list"], ["--show", urls[0]], ["--purge", "*"], ["--clear"], ["--verify"]):
        result = cache.run(*command, "--format", "json", status=125)
        assert result.text == "" and "chmod 700" in result.stderr


def test_a_shared_layer_that_is_down_shows_without_its_password(cache, origin, urls):
    origin.stop()
    cache.configure({"storage": {"shared": {"url": f"redis://:hunter2@127.0.0.1:{origin.port}"}},
                     "controller": {"default": "CACHE"}})
    status = cache.run("--status", "--format", "json")
    assert status.json()["layers"][1]["health"] != "ok"
    purge = cache.run("--purge", "localhost", status=125)
    assert "Removed 1 entry" in purge.text and "cannot purge the shared layer" in purge.stderr
    assert "hunter2" not in status.text + purge.stderr + cache.run("--status").text


def test_list_is_sorted_and_takes_a_glob(cache, urls):
    assert stored_urls(cache) == urls
    assert stored_urls(cache, "LOCALHOST") == urls[2:]
    assert stored_urls(cache, "*/a/*") == [urls[0], urls[2]]
    assert stored_urls(cache, "other.example") == []
    first = ask(cache, "--list")["entries"][0]
    assert first.items() >= {"method": "GET", "status": 200, "bytes": 3, "fresh": True}.items()
    assert 3500 < first["fresh_for_s"] <= 3600
    assert cache.run("--list").text.endswith(f"200  {urls[2]}\n3 entries, 10 B\n")
    assert "stale" in cache.run("--ttl", "0", "--list").text


def test_show_gives_exact_bytes_to_a_pipe_and_safe_ones_to_a_terminal(cache, origin):
    body = random.Random(1).randbytes(300_000)
    binary = origin.serve("/binary", Response(body, headers={"ETag": '"1"'}))
    text = origin.serve("/text", Response("a\tb\n\x1b[2Jc", headers={"X-Odd": "\x1b[2J"}))
    cache.curl(binary, text + "?token=hunter2", options=TTL)
    cache.curl("-I", binary, options=TTL)

    head, shown = cache.run("--show", binary).stdout.split(b"\n\n", 1)
    assert head.startswith(b"HTTP/1.1 200 OK\n") and b'ETag: "1"' in head and shown == body
    entry = ask(cache, "--show", binary)
    assert (entry["body_encoding"], base64.b64decode(entry["body"])) == ("base64", body)
    assert {"name": "ETag", "value": '"1"'} in entry["headers"]
    entry = ask(cache, "--show", text + "?token=hunter2")
    assert (entry["url"], entry["body"]) == (text + "?token=REDACTED", "a\tb\n\x1b[2Jc")

    assert "293 KB of binary data" in on_terminal(cache, "--show", binary)
    screen = on_terminal(cache, "--show", text + "?token=hunter2")
    assert "\x1b" not in screen and screen.endswith("\n\na\tb\n\\x1b[2Jc\n")
    assert "whole http" in cache.run("--show", "example.org", status=125).stderr


def test_purge_removes_what_it_names_and_nothing_else(cache, origin, urls):
    assert ask(cache, "--purge", "localhost") == {"removed": 1, "bytes": 1, "shared_removed": None}
    assert cache.run("--purge", urls[0]).text == "Removed 1 entry (3 B).\n"
    assert stored_urls(cache) == [urls[1]]
    cache.curl(*urls, options=TTL)
    assert [origin.count(path) for path in ("/a/1", "/b/2", "/a/3")] == [2, 1, 2]


def test_purge_finds_the_entry_that_answers_a_url_of_another_spelling(cache, origin):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60, "key": {"ignore_params": ["utm"]}}}})
    url = origin.serve("/a", "x")
    cache.curl(url + "?utm=1")
    assert ask(cache, "--purge", url + "?utm=2")["removed"] == 1
    assert stored_urls(cache) == []


def test_clear_leaves_the_log_and_the_users_files(cache, urls):
    (cache.store / "notes.txt").write_text("mine")
    assert ask(cache, "--clear")["removed"] == 3
    assert stored_urls(cache) == []
    assert (cache.store / "notes.txt").read_text() == "mine" and len(cache.events()) == 3


def test_verify_drops_a_damaged_entry_and_shows_progress_on_a_terminal(cache, origin, urls):
    body = b"needle" * 100_000
    cache.curl(origin.serve("/large", body), options=TTL)
    [path] = cache.files_holding(body[:60000])
    path.chmod(0o600)
    path.write_bytes(path.read_bytes().replace(b"needle", b"noodle", 1))

    result = cache.run("--verify")
    assert result.text.startswith("Checked 4 entries: 1 damaged and dropped.\n")
    assert result.stderr == ""
    assert stored_urls(cache) == urls
    screen = on_terminal(cache, "--verify")
    assert "Verifying" in screen and screen.endswith("\r\x1b[KChecked 3 entries: none damaged.\n")


def test_every_command_is_safe_while_programs_use_the_store(cache, origin):
    def body(path):
        return path * (9000 if path.endswith("0") else 9)

    url = origin.serve("/n/*", lambda request: Response(body(request.path)))
    expected = "".join(body(f"/n/{number}") for number in range(30))
    (cache.home / "expected").write_text(expected)
    loop = 'until [ -e stop ]; do curl -sS "$0" | cmp - expected; done'
    programs = [cache.start(*TTL, "sh", "-ec", loop, url.replace("*", "[0-29]")) for _ in range(2)]
    cache.wait_for_events(60)
    for _ in range(2):
        for command in (["--status"], ["--list"], ["--stats"], ["--purge", "*1"], ["--vacuum"],
                        ["--clear"]):
            ask(cache, *command)
        assert ask(cache, "--verify").items() >= {"removed": 0, "index_rebuilt": False}.items()
        assert cache.run("--show", url.replace("*", "0"), status=None).returncode in (0, 1)
    (cache.home / "stop").touch()
    for program in programs:
        program.finish()


def test_a_store_that_may_not_be_read_says_so(cache):
    cache.store.mkdir(mode=0, parents=True)
    user = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    said = cache.plain(*user, build.WITHCACHE, "--list", status=125).stderr
    cache.store.chmod(0o700)
    assert "Permission denied; run as its owner" in said
