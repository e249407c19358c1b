"""The event log and -v, as real programs write them."""

import json
import os
import re
import subprocess

import pytest

from support import build
from support.log import log_line, rotated_files, write_log
from support.origin import Response
from support.shop import AS_ORDINARY_USER
from support.wait import wait_until

TTL = ["--ttl", "1h"]


def requests_counted(cache):
    return cache.run("--stats", "--format", "json").json()["cache"]["requests"]


def test_a_line_has_the_documented_fields_in_order(cache, origin):
    url = origin.serve("/a", Response("hello", headers={"Content-Type": "text/plain"}))
    cache.curl(url, options=TTL)
    process = cache.start(*TTL, "curl", "-sS", url, env={"WITHCACHE_RUN_ID": "night"})
    process.finish()

    hit = cache.events()[1]
    documented = json.loads(re.search(r'^\{"v":1.*', (build.ROOT / "docs/log.md").read_text(),
                                      re.MULTILINE)[0])
    assert list(hit)[:len(documented)] == list(documented)
    assert list(hit["cache"]) == list(documented["cache"])
    assert hit.items() >= {
        "run_id": "night", "pid": process.pid, "program": "curl", "verb": "GET", "url": url,
        "host": "127.0.0.1", "role": "metadata", "status": "cache-hit", "reason": "ok",
        "http_status": 200, "content_type": "text/plain", "bytes_written": 5,
        "content_length_hdr": 5, "layer": "disk", "saved_bytes": 5}.items()
    assert cache.log.stat().st_mode & 0o777 == 0o600


def test_the_docs_list_every_reason_as_the_table_has_it():
    table = re.findall(r'^REASON\(\w+, "(.*)", "(.*)", "(.*)"\)$',
                       (build.ROOT / "policy/reason.tbl").read_text(), re.MULTILINE)
    section = (build.ROOT / "docs/log.md").read_text().split("## Reasons")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(.*?)` \| (.*?) \| ?(.*?) \|$", section, re.MULTILINE)
    assert len(table) > 50
    assert [tuple(cell.replace("`", "") for cell in row) for row in rows] == table


def test_verbose_says_why_and_what_would_change_it(cache, origin):
    url = origin.serve("/a", Response("x", headers={"Cache-Control": "no-store"}))
    said = [cache.curl(url, options=["-v", "--log", "off", *options]).stderr
            for options in ([], TTL, [*TTL, "--force"], [*TTL, "--force"])]
    assert re.fullmatch(r"withcache: bypass GET \S+ \[unknown-host\] .*use --ttl 1h.*\n", said[0])
    assert re.fullmatch(r"withcache: http-200 GET \S+ \[no-store\] .*; use --force\n", said[1])
    assert said[2] == f"withcache: http-200 GET {url} [ok] fetched and stored\n"
    assert said[3].startswith(f"withcache: cache-hit GET {url} [ok] served from the disk layer")
    assert not cache.log.exists()


def test_verbose_spares_a_file_that_took_the_place_of_stderr(cache, origin):
    script = f"""
import os, pycurl
os.close(2)
assert os.open("data", os.O_WRONLY | os.O_CREAT) == 2
handle = pycurl.Curl()
handle.setopt(pycurl.URL, "{origin.serve('/a', 'x')}")
handle.perform_rb()
"""
    cache.run("-v", *TTL, "/usr/bin/python3", "-c", script)
    assert cache.statuses() == ["http-200"]
    assert (cache.home / "data").read_bytes() == b""


def test_bytes_that_are_not_utf8_leave_a_valid_line(cache, origin):
    url = origin.serve("/a", Response("x", headers={"Content-Type": 'a/\xff"\x1b[2J'}))
    cache.curl(url + "?q=\udcff", options=TTL)
    assert cache.events()[0]["content_type"] == 'a/\ufffd"\x1b[2J'
    assert b"\x1b" not in cache.log.read_bytes()


@pytest.mark.parametrize("log", ["/dev/full", "/proc/none/events", "directory", "fifo"])
def test_an_unwritable_log_fails_no_request(cache, origin, log):
    (cache.home / "directory").mkdir()
    os.mkfifo(cache.home / "fifo")
    url = origin.serve("/a", "hello")
    result = cache.curl(url, url, options=[*TTL, "--log", log])
    assert (result.text, result.stderr) == ("hellohello", "")
    assert origin.count("/a") == 1


@pytest.mark.parametrize("command", ["--status", "--stats", "--check"])
def test_a_log_that_cannot_be_created_is_reported(cache, command):
    (cache.home / "closed").mkdir(0o500)
    said = cache.plain(*AS_ORDINARY_USER, build.WITHCACHE, "--log", "closed/new/log", command).text
    assert "Permission denied" in said
    assert "Permission denied" not in cache.run("--log", "new/log", command).text


def test_verbose_gives_a_layers_trouble_once_a_line(cache, origin):
    cache.store.mkdir(parents=True)
    cache.store.chmod(0o777)
    lines = cache.curl(origin.serve("/a", "x"), options=["-v", *TTL]).stderr.splitlines()
    assert f"{cache.store})" in lines[0]
    assert {line.count("belongs to another user") for line in lines} == {1}


def test_the_log_may_be_stderr(cache, origin):
    result = cache.curl(origin.serve("/a", "x"), options=[*TTL, "--log", "/dev/stderr"])
    assert json.loads(result.stderr)["status"] == "http-200"


def test_64_processes_lose_and_tear_no_line_across_rotations(cache, origin):
    cache.configure({"telemetry": {"max_size": "64KB"}, "hosts": {"127.0.0.1": {"ttl_s": 3600}}})
    url = origin.serve("/a", "x")
    cache.curl(url)
    writers = [cache.start("curl", "-sS", *[url] * 60, stdout=subprocess.DEVNULL)
               for _ in range(64)]
    counted = [requests_counted(cache) for _ in range(5)]
    for writer in writers:
        writer.finish()

    assert counted == sorted(counted)
    assert int(rotated_files(cache.log)[-1].suffix[1:]) >= 3
    assert requests_counted(cache) == 1 + 64 * 60
    wait_until(lambda: len(rotated_files(cache.log)) == 2, "the helper to remove the old files")
    figures = cache.run("--stats", "--format", "json").json()
    assert figures["cache"]["hits"] == 64 * 60
    assert figures["log"]["damaged_lines"] == 0
    for path in [*rotated_files(cache.log), cache.log]:
        assert all(json.loads(line)["v"] == 1 for line in path.read_text().splitlines())


def test_counters_keep_what_rotation_removes(cache, origin):
    cache.configure({"telemetry": {"max_size": "4KB"}, "hosts": {"127.0.0.1": {"ttl_s": 3600}}})
    for name in ("events.jsonl.000001", "events.jsonl.000002", "events.jsonl"):
        write_log(cache.store / name, [log_line(ago=60)] * 20)
        os.utime(cache.store / name, (1, 1))
    sample = 'cache_hit_total{host="api.example.org",role="metadata"} 60\n'
    assert sample in cache.run("--stats", "--format", "prometheus").text

    cache.curl(origin.serve("/a", "x"))
    wait_until(lambda: not (cache.store / "events.jsonl.000001").exists(), "the oldest file to go")

    assert sample in cache.run("--stats", "--format", "prometheus").text
    assert len(cache.run("--events", "--format", "json").text.splitlines()) == 41
    assert "rotated away" in cache.run("--stats", "--since", "1h").text
    assert "rotated away" not in cache.run("--stats", "--since", "30s").text
    assert "rotated away" not in cache.run("--stats").text
