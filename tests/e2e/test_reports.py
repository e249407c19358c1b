"""--stats, --events and --summary."""

import csv
import io
import json
import os
import re
import shlex

import pytest

from support import build
from support.log import log_line, on_terminal, write_log
from support.origin import Response

TTL = ["--ttl", "1h"]
COLOUR = re.compile(r"\x1b\[\d+m")


def stats(cache, *options):
    return cache.run("--stats", "--format", "json", *options).json()


def scripted_run(cache, origin):
    """Twelve requests: 4 hits (1 stale), 2 revalidations, 4 misses (3 stored), 1 bypass, 1 504."""
    cache.configure({"hosts": {"127.0.0.1": {"cache": True}}})
    fresh = origin.serve("/fresh", Response("f" * 1000, headers={"Cache-Control": "max-age=999"},
                                            delay=0.02))
    page = origin.serve("/page.html", Response("p" * 200, headers={"ETag": '"1"',
                                                                   "Cache-Control": "max-age=0"}))
    old = origin.serve("/old", Response("o" * 30, headers={"ETag": '"1"',
                                                           "Cache-Control": "max-age=0"}))
    secret = origin.serve("/secret", Response("s", headers={"Cache-Control": "no-store"}))
    steps = [
        ["curl", "-sS", *[fresh] * 4, *[page] * 3, old, secret, origin.serve("/a.pdf", "pdf")],
        [build.WITHCACHE, "--offline", "--allow-stale", "curl", "-sS", old, origin.serve("/b", "")],
    ]
    return ["sh", "-ec", "; ".join(shlex.join(map(str, step)) for step in steps)]


def test_the_figures_are_those_of_a_scripted_run(cache, origin):
    cache.run("--summary=summary.json", *scripted_run(cache, origin))

    figures = stats(cache)["cache"]
    assert figures.items() >= {
        "requests": 12, "hits": 4, "stale": 1, "revalidations": 2, "misses": 4, "stored": 3,
        "bypassed": 1, "offline_misses": 1, "errors": 0, "bytes_saved": 3430,
        "top_hosts_by_hits": [{"host": "127.0.0.1", "hits": 4, "revalidations": 2}]}.items()
    assert len(origin.requests) == 7
    assert figures["hit_rate"] == pytest.approx(4 / 12)
    assert figures["revalidation_rate"] == pytest.approx(2 / 12)
    assert figures["stale_served_percent"] == pytest.approx(100 / 12)
    assert figures["bandwidth_saved_mb"] == pytest.approx(3430 / 2**20)
    assert figures["time_saved_us"] > 0
    assert {role["role"]: role["requests"] for role in figures["by_role"]} == \
        {"metadata": 8, "landing": 3, "artifact": 1}
    assert {layer["layer"]: layer["hits"] for layer in figures["by_layer"]}["disk"] == 4
    assert {miss["reason"]: miss["count"] for miss in figures["miss_reasons"]} == \
        {"ok": 3, "no-store": 1, "artifact": 1, "offline-miss": 1}
    assert json.loads((cache.home / "summary.json").read_text())["cache"] == figures

    metrics = cache.run("--stats", "--format", "prometheus").text.splitlines()
    assert set(metrics) >= {
        'cache_hit_total{host="127.0.0.1",role="metadata"} 4',
        'cache_revalidated_total{host="127.0.0.1",role="landing"} 2',
        'cache_stale_total{host="127.0.0.1",role="metadata"} 1',
        'cache_stored_total{host="127.0.0.1",role="metadata"} 2',
        'cache_offline_504_total{host="127.0.0.1",role="metadata"} 1',
        'cache_bandwidth_saved_bytes_total{host="127.0.0.1"} 3430'}
    table = cache.run("--stats").text
    assert re.search(r"Hits +4 +33\.3% +█{7}░{13} +1 stale", table)
    assert re.search(r"1 +no-store: .*use --force", table)


def test_retries_refreshes_and_notices_are_not_requests(cache):
    write_log(cache.log, [log_line(), log_line(status="retry", reason="backoff"),
                          log_line(record_type="refresh", status="http-304"),
                          log_line(record_type="notice", status="notice", host="")])
    report = stats(cache)
    assert report["cache"].items() >= {"requests": 1, "hit_rate": 1, "revalidations": 0,
                                       "retries": 1, "refreshes": 1}.items()
    assert report["log"]["notices"] == 1


def test_since_and_run_narrow_both_reports(cache):
    write_log(cache.store / "events.jsonl.000001", [log_line(ago=7200, run_id="a")])
    write_log(cache.log, [log_line(ago=60, run_id="a"), log_line(run_id="ab")])
    for options, runs in [([], ["a", "a", "ab"]), (["--since", "1h"], ["a", "ab"]),
                          (["--run", "a"], ["a", "a"]), (["--run", "a", "--since", "30s"], [])]:
        lines = cache.run("--events", "--format", "json", *options).text.splitlines()
        assert [json.loads(line)["run_id"] for line in lines] == runs
        assert stats(cache, *options)["cache"]["requests"] == len(runs)


def test_damaged_lines_are_skipped_and_counted(cache):
    write_log(cache.log, [log_line(), "\x1b[2Jnoise\n", log_line()[:90], log_line(),
                          log_line(bytes_written="many")])
    report = stats(cache)
    assert (report["cache"]["requests"], report["log"]["damaged_lines"]) == (2, 3)
    assert "Skipped 3 damaged lines" in cache.run("--stats").text
    events = cache.run("--events", "--format", "json")
    assert len([json.loads(line) for line in events.text.splitlines()]) == 2
    assert "3 damaged lines" in events.stderr


def test_promtool_accepts_the_metrics_of_no_host_and_of_odd_ones(cache):
    for hosts in ([], ["a.example", 'quote"back\\slash', "line\nbreak", "münchen", ""]):
        write_log(cache.log, [log_line(host=host) for host in hosts])
        metrics = cache.run("--stats", "--format", "prometheus").text
        assert cache.plain("promtool", "check", "metrics", input=metrics).stderr == ""
        assert metrics.count("\ncache_hit_total{") == len(hosts)


def test_csv_has_the_documented_columns_and_no_formula(cache):
    odd = ["=cmd|' /C calc'!A0", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1", 'a,"b"\nc', "a;=1"]
    write_log(cache.log, [log_line(), *(log_line(content_type=text, program=text, url=text,
                                                 content_length_hdr=None) for text in odd)])
    titles, first, *rows = csv.reader(io.StringIO(cache.run("--events", "--format", "csv").text))
    assert ",".join(titles) == ("ts,run_id,resolver,url,verb,status,http_status,content_type,"
                                "elapsed_ms,bytes_written,content_length_hdr,reason")
    assert first[1:] == ["5f1c", "curl", "https://api.example.org/1", "GET", "cache-hit", "200",
                         "application/json", "0.020", "4096", "4096", "ok"]
    assert [row[7] for row in rows] == ["'=cmd|' /C calc'!A0", "'+1", "'-1", "'@SUM(A1)", "' =1",
                                        r"\x09=1", r"\x0d=1", r'a,"b"\x0ac', "a;=1"]
    assert all(row[2] == row[3] == row[7] and row[10] == "" for row in rows)


@pytest.mark.parametrize("command", ["--stats", "--events"])
def test_tables_fit_a_terminal_and_only_our_colours_reach_it(cache, command):
    host = "\x1b]0;title\x07" + "long-" * 30 + "example"
    statuses = ["cache-hit", "cache-stale", "http-304", "http-200", "offline-504", "error"]
    write_log(cache.log, [log_line(host=f"{number}{host}", url=f"https://{host}/\u202e\x9b",
                                   status=status, reason="stale-while-revalidate",
                                   saved_bytes=10**11, saved_ms=10**9)
                          for status in statuses for number in range(30)])
    coloured = on_terminal(cache, command)
    plain = on_terminal(cache, command, NO_COLOR="1")
    assert coloured != plain
    assert COLOUR.sub("", coloured).split() == plain.split()
    assert all(line.isprintable() and len(line) <= 80 for line in plain.split("\n"))
    assert "\x1b" not in cache.run(command).text


def test_reports_say_why_they_have_nothing(cache):
    assert "No requests in" in cache.run("--stats").text
    assert stats(cache)["cache"]["hit_rate"] == 0
    assert cache.run("--events").text == "No events.\n"
    assert not cache.store.exists()
    os.mkfifo(cache.home / "fifo")
    for log, cause in [("off", "the log is off"), ("fifo", "a pipe"), (".", "directory")]:
        assert cause in cache.run("--log", log, "--stats", status=125).stderr
    with open("/dev/full", "w") as full:
        assert "No space left" in cache.run("--stats", stdout=full, status=125).stderr


@pytest.mark.parametrize("log", ["off", "/dev/full", "events.jsonl"])
def test_the_summary_counts_this_run_alone_wherever_the_log_goes(cache, origin, log):
    url = origin.serve("/a", "hello")
    (cache.home / "tmp").mkdir()
    how = {"options": [*TTL, "--log", log, "--summary"],
           "env": {"WITHCACHE_RUN_ID": "nightly", "TMPDIR": cache.home / "tmp"}}
    cache.curl(url, **how)
    result = cache.curl(url, url, **how)
    assert result.text == "hellohello"
    assert result.stderr.startswith("withcache: 2 requests in run nightly\n")
    assert re.search(r"Hits +2 +100\.0%", result.stderr)
    assert not list((cache.home / "tmp").iterdir())


def test_an_outer_summary_includes_the_inner_one(cache, origin):
    url = origin.serve("/a", "x")
    cache.run("--summary=outer", "sh", "-ec", 'curl "$1"; "$0" --summary=inner curl "$1"',
              build.WITHCACHE, url)
    assert [json.loads((cache.home / name).read_text())["cache"]["requests"]
            for name in ("outer", "inner")] == [2, 1]


def test_a_summary_on_stdout_follows_the_programs_output(cache, origin):
    with open(cache.home / "out", "w") as out:
        cache.curl(origin.serve("/a", "body\n"), options=["--summary=/dev/stdout"], stdout=out)
    body, summary = (cache.home / "out").read_text().split("\n", 1)
    assert (body, json.loads(summary)["cache"]["requests"]) == ("body", 1)


def test_the_summary_of_a_program_without_libcurl_points_to_the_doctor(cache):
    said = cache.run("--summary", "true").stderr
    assert "made no libcurl request" in said and "--doctor" in said
    cache.run("--summary=summary.json", "true")
    summary = json.loads((cache.home / "summary.json").read_text())
    assert summary["cache"]["requests"] == 0 and "--doctor" in summary["note"]


def test_the_summary_of_a_disabled_cache_does_not_blame_the_program(cache, origin):
    said = cache.curl(origin.serve("/a", "x"), options=["--summary"],
                      env={"WITHCACHE_DISABLE": 1}).stderr
    assert "WITHCACHE_DISABLE" in said and "--doctor" not in said
