"""Rate limits and retries. A test asserts only that a wait was long enough, never short enough.

WITHCACHE_TEST_FULL_SIZE=1 runs the recipe of docs/politeness.md as it stands there.
"""

import collections
import os
import signal
import threading
import time
from email.utils import formatdate

import pytest

from support.build import CLIENTS
from support.fleet import PYTHON, both_apis, fetch_all, gaps
from support.origin import Raw, Response
from support.wait import wait_until

RETRY = {"max_attempts": 3, "base_delay_ms": 1, "jitter_ms": 0}
ONE_TOKEN = {"capacity": 1, "refill_per_sec": 0.001}
TIMED_OUT = 28


def configure(cache, /, **policy):
    cache.configure({"hosts": {"127.0.0.1": policy}})


def assert_no_token_is_left(cache, origin, *api):
    cache.curl(*api, "--max-time", "0.1", origin.url("/one-more"), status=TIMED_OUT)
    assert origin.count("/one-more") == 0


class StrictOrigin:
    """Answers 429 to more than `rate` requests in any one second."""

    def __init__(self, rate):
        self._served = collections.deque([0] * rate, rate)
        self._lock = threading.Lock()

    def __call__(self, request):
        with self._lock:
            if request.at - self._served[0] < 1:
                return Response("slow down\n", status=429, headers={"Retry-After": 1})
            self._served.append(request.at)
        return Response(request.path + "\n")


def test_16_parallel_curls_stay_within_the_origins_limit(cache, origin):
    rate, count = (5, 100) if os.environ.get("WITHCACHE_TEST_FULL_SIZE") else (20, 40)
    origin.serve("/*", StrictOrigin(rate))
    urls = "\n".join(origin.url(f"/{index}") for index in range(count))
    bodies = sorted(f"/{index}" for index in range(count))
    xargs = ("xargs", "-P", "16", "-n", "1", "curl", "-sSf")
    configure(cache, ttl_s=3600, rate_limit={"capacity": 1, "refill_per_sec": rate * 0.9},
              retry={"max_attempts": 4})

    assert sorted(cache.run(*xargs, input=urls).text.split()) == bodies
    asked = origin.count()
    print(f"{asked} requests in {sum(gaps(origin.requests)):.1f} s")
    assert asked < count * 1.25  # without the bucket, most would be refused at first

    # The second pass needs no token: none would come for a quarter of an hour.
    configure(cache, ttl_s=3600, rate_limit=ONE_TOKEN)
    assert sorted(cache.run(*xargs, input=urls).text.split()) == bodies
    assert origin.count() == asked


@both_apis
def test_all_that_reaches_the_origin_costs_a_token_and_a_hit_costs_none(cache, origin, api):
    configure(cache, cache=True, rate_limit={**ONE_TOKEN, "capacity": 9}, retry=RETRY)
    fresh = origin.serve("/fresh", Response("a", headers={"Cache-Control": "max-age=600"}))
    stale = origin.serve("/stale", Response("b", headers={"ETag": '"1"'}))
    moved = origin.serve("/moved", Response(status=302, headers={"Location": "/uncached"}))
    flaky = origin.serve("/flaky", Response(status=503), "d")
    origin.serve("/uncached", Response("c", headers={"Cache-Control": "no-store"}))

    cache.curl(*api, "-L", fresh, stale, moved, flaky)  # 1 + 1 + 2 + 2
    cache.curl(*api, "-d", "x", origin.url("/write"), origin.url("/write"))
    cache.curl(*api, fresh, stale)

    assert origin.count() == 9
    assert_no_token_is_left(cache, origin, *api)
    assert cache.curl(*api, fresh).text == "a"


def test_a_background_refresh_costs_a_token(cache, origin):
    configure(cache, ttl_s=0, swrv_s=600, rate_limit={**ONE_TOKEN, "capacity": 2})
    url = origin.serve("/a", "body")
    cache.curl(url)
    cache.curl(url)
    cache.wait_for_events(1, "refresh")

    assert_no_token_is_left(cache, origin)


def test_transfers_of_one_multi_handle_leave_at_the_rate(cache, origin):
    configure(cache, rate_limit={"capacity": 2, "refill_per_sec": 20})
    origin.serve("/*", "body")
    started = time.monotonic()

    fetch_all(cache, [origin.url(f"/{index}") for index in range(8)], "-Z").finish()

    for index, request in enumerate(origin.requests):
        assert request.at - started >= (index - 1) / 20
    assert max(event.get("waited_ms", 0) for event in cache.events()) > 50


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "stopped"])
def test_a_process_with_many_waiting_requests_harms_nobody_when(cache, origin, blow):
    configure(cache, rate_limit={"capacity": 1, "refill_per_sec": 4})
    origin.serve("/*", "body")
    greedy = fetch_all(cache, [origin.url("/[1-200]")], "-Z", "--parallel-max", "200")
    wait_until(lambda: origin.count() >= 2)

    greedy.send_signal(blow)

    assert cache.curl(origin.url("/mine"), timeout=15).text == "body"


def test_a_waiting_transfer_leaves_the_others_of_its_multi_handle_running(cache, origin,
                                                                          new_origin):
    configure(cache, rate_limit=ONE_TOKEN)
    cache.curl(origin.url())
    free = new_origin(address="127.0.0.2").serve("/free", "body")

    fetch_all(cache, [origin.url("/waits"), free], "-Z")

    assert cache.wait_for_events(2)[1]["host"] == "127.0.0.2"
    assert origin.count("/waits") == 0


@pytest.mark.parametrize("api", ["easy", "multi"])
def test_the_progress_callback_can_abort_a_wait(cache, origin, api):
    configure(cache, rate_limit=ONE_TOKEN)
    cache.curl(origin.url())

    assert cache.run(PYTHON, CLIENTS / "impatient.py", api, origin.url()).text == "42\n"

    assert origin.count() == 1
    assert cache.outcomes()[-1] == ("error", "aborted")


@both_apis
def test_the_program_sees_only_the_final_attempt(cache, origin, api):
    configure(cache, retry={"max_attempts": 4, "base_delay_ms": 30, "jitter_ms": 5})
    final = Response("good", headers={"X-Attempt": "final"})
    url = origin.serve("/a", Response("bad", status=503, headers={"X-Attempt": "1"}, close=True),
                       Raw(), Response("bad", status=429, headers={"Retry-After": 0}), final)
    report = ("-i", "-w", "%{http_code} %{size_download} %{size_header} %{header_json}")

    assert cache.curl(*api, *report, url).text == cache.plain("curl", "-s", *report, url).text

    assert cache.outcomes()[:3] == [("retry", "backoff"), ("retry", "conn-error"),
                                    ("retry", "retry-after")]
    assert len(cache.events()) == 4
    first, second = gaps(origin.requests)[:2]
    assert first >= 0.03 and second >= 0.06
    assert cache.events()[-1]["waited_ms"] >= 90


@both_apis
def test_fail_on_error_does_not_end_the_attempts(cache, origin, api):
    configure(cache, ttl_s=60, retry=RETRY)
    url = origin.serve("/a", Response("bad", status=500), "good")

    assert [cache.curl(*api, "-f", url).text for _ in range(2)] == ["good"] * 2
    assert cache.statuses() == ["retry", "http-200", "cache-hit"]


@both_apis
def test_when_attempts_run_out_the_program_gets_the_last_answer(cache, origin, api):
    configure(cache, retry=RETRY)
    url = origin.serve("/a", *(Response(f"try {number}", status=502) for number in range(1, 9)))

    assert cache.curl(*api, "-w", " %{http_code}", url).text == "try 3 502"

    origin.stop()
    assert "Failed to connect" in cache.curl(*api, url, status=7).stderr
    assert cache.outcomes()[-3:] == [("retry", "conn-error")] * 2 + [("error", "conn-error")]


@both_apis
def test_or_a_stale_entry_where_the_policy_allows(cache, origin, api):
    configure(cache, ttl_s=0, stale_if_error_s=600, retry=RETRY)
    url = origin.serve("/a", "old", Response(status=503))
    cache.curl(url)

    assert cache.curl(*api, url).text == "old"
    assert cache.statuses() == ["http-200", "retry", "retry", "cache-stale"]


@both_apis
def test_a_stale_entry_stands_in_when_a_hold_outlasts_the_timeout(cache, origin, api):
    configure(cache, ttl_s=0, stale_if_error_s=600, retry={"max_attempts": 1})
    url = origin.serve("/a", "old", Response(status=503, headers={"Retry-After": "60"}))

    assert [cache.curl(*api, "--max-time", 20, url).text for _ in range(3)] == ["old"] * 3

    assert origin.count() == 2
    assert cache.outcomes()[-1] == ("cache-stale", "stale-if-error")


@both_apis
def test_what_is_never_repeated(cache, origin, tls_origin, api):
    configure(cache, retry=RETRY)
    busy = origin.serve("/busy", Response("busy", status=503))
    for method in ("POST", "PUT", "DELETE"):
        assert cache.curl(*api, "-X", method, "-d", "x", busy).text == "busy"
    cache.curl(*api, origin.serve("/unlisted", Response(status=404)))
    cut = origin.serve("/cut", Raw(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nseen"))
    assert cache.curl(*api, cut, status=18).text == "seen"
    cache.curl(*api, tls_origin.url(), status=60)

    assert origin.count() == 5 and tls_origin.connections == 1
    assert "retry" not in cache.statuses()


def test_nothing_is_repeated_or_held_back_unless_configured(cache, origin):
    url = origin.serve("/a", Response("busy", status=429, headers={"Retry-After": 50}), "good")

    bodies = [cache.curl(url, options=["--ttl", "1h"], timeout=20).text for _ in range(2)]

    assert bodies == ["busy", "good"]


@both_apis
@pytest.mark.parametrize("value", [lambda: 50, lambda: formatdate(time.time() + 50, usegmt=True)],
                         ids=["seconds", "date"])
def test_retry_after_holds_back_every_process(cache, origin, api, value):
    configure(cache, ttl_s=600, retry=RETRY)
    stored = origin.serve("/stored", "hit")
    cache.curl(stored)
    busy = origin.serve("/busy", Response(status=429, headers={"Retry-After": value()}))
    cache.start("curl", "-sS", *api, busy)
    assert cache.wait_for_events(2)[1]["reason"] == "retry-after"

    assert_no_token_is_left(cache, origin, *api)
    assert cache.curl(*api, stored).text == "hit"
    assert origin.count("/busy") == 1


def test_after_a_hold_the_waiters_leave_at_the_buckets_pace(cache, origin):
    configure(cache, rate_limit={"capacity": 50, "refill_per_sec": 20})
    origin.serve("/*", "body")
    cache.curl(origin.serve("/busy", Response(status=429, headers={"Retry-After": 1})))

    fetch_all(cache, [origin.url("/[1-5]")], "-Z", "--parallel-immediate").finish()

    refused, *waiters = origin.requests
    for index, request in enumerate(waiters):
        assert request.at - refused.at >= 1 + index / 20 - 0.001


@pytest.mark.parametrize("value, reason", [("9" * 30, "retry-after"), ("-1", "backoff"),
                                           ("Fri, 31 Dec 9999 23:59:59 GMT", "retry-after"),
                                           ("soon", "backoff")])
def test_an_absurd_or_malformed_retry_after_gives_a_bounded_wait(cache, origin, value, reason):
    configure(cache, retry={**RETRY, "max_retry_after_s": 0})
    url = origin.serve("/a", Response(status=503, headers={"Retry-After": value}), "good")

    assert cache.curl(url, timeout=20).text == "good"
    assert cache.outcomes()[0] == ("retry", reason)


@both_apis
def test_a_retry_does_not_outlast_the_programs_timeout(cache, origin, api):
    configure(cache, retry={"base_delay_ms": 50000})
    url = origin.serve("/a", Response("busy", status=503))

    result = cache.curl(*api, "--max-time", "0.5", url, status=None, timeout=20)

    assert (result.returncode, result.text) in [(0, "busy"), (TIMED_OUT, "")]


@pytest.mark.parametrize("setting, named", [
    ("rate_limit: {refill_per_sec: 0}", "refill_per_sec"),
    ("rate_limit: {capacity: 0, refill_per_sec: 1}", "capacity"),
    ("retry: {base_delay_ms: -1}", "base_delay_ms"),
    ("retry: {max_attempts: 0}", "max_attempts"),
])
def test_a_senseless_setting_is_refused(cache, setting, named):
    cache.configure(f"version: 1\nhosts:\n  a.example:\n    {setting}\n")

    error = cache.run("true", status=125).stderr

    assert "cache.yaml:4" in error and named in error
