"""Concurrent misses for one key make one origin request."""

import shutil
import threading
from pathlib import Path

from support.fleet import both_apis
from support.origin import Response
from support.wait import wait_until

CURL = ("--ttl", "1h", "curl", "-sS")


def held_until(released, response):
    def answer(request):
        released.wait(30)
        return response
    return answer


def wait_until_all_have_asked(processes):
    """A process opens the file of flights when it has missed."""
    def has_asked(process):
        try:
            return any(link.readlink().name == "flights"
                       for link in Path(f"/proc/{process.pid}/fd").iterdir())
        except FileNotFoundError:
            return False
    for process in processes:
        wait_until(lambda: has_asked(process), "a process to miss")


def test_32_processes_that_miss_together_make_one_request(cache, origin):
    released = threading.Event()
    url = origin.serve("/a", held_until(released, Response("once")))

    processes = [cache.start(*CURL, *["-Z"] * (index % 2), url) for index in range(32)]
    wait_until_all_have_asked(processes)
    released.set()

    assert [process.finish().text for process in processes] == ["once"] * 32
    assert origin.count() == 1
    assert sorted(cache.statuses()) == ["cache-hit"] * 31 + ["http-200"]


def test_a_stale_entry_is_revalidated_once_for_all(cache, origin):
    released = threading.Event()
    url = origin.serve(
        "/a", Response("body", headers={"ETag": '"1"', "Cache-Control": "max-age=0"}),
        held_until(released, Response(headers={"ETag": '"1"', "Cache-Control": "max-age=600"})))
    cache.configure({"hosts": {"127.0.0.1": {"cache": True}}})
    cache.curl(url)
    shutil.rmtree(cache.store / "turns")  # forgets that the first response was stale on arrival

    processes = [cache.start("curl", "-sS", url) for _ in range(4)]
    wait_until_all_have_asked(processes)
    released.set()

    assert [process.finish().text for process in processes] == ["body"] * 4
    assert [request.status for request in origin.requests] == [200, 304]


@both_apis
def test_when_the_fetcher_is_killed_one_of_the_rest_takes_over(cache, origin, api):
    never = threading.Event()
    url = origin.serve("/a", held_until(never, Response("lost")), Response("second"))
    fetcher = cache.start(*CURL, url)
    wait_until(origin.count)
    waiters = [cache.start(*CURL, *api, url) for _ in range(3)]
    wait_until_all_have_asked(waiters)

    fetcher.kill()

    assert [waiter.finish(timeout=10).text for waiter in waiters] == ["second"] * 3
    assert origin.count() == 2
    never.set()


@both_apis
def test_waiting_ends_with_the_programs_own_timeout(cache, origin, api):
    released = threading.Event()
    url = origin.serve("/a", held_until(released, Response("late")))
    fetcher = cache.start(*CURL, url)
    wait_until(origin.count)

    cache.run(*CURL, *api, "--max-time", "0.2", url, status=28)

    released.set()
    assert fetcher.finish().text == "late"


def test_the_same_url_twice_in_one_multi_handle(cache, origin):
    url = origin.serve("/a", Response("twice", delay=0.1))

    cache.run(*CURL, "-Z", "--parallel-immediate", "-o", "one", url, "-o", "two", url, timeout=10)

    assert [(cache.home / name).read_text() for name in ("one", "two")] == ["twice"] * 2
    assert origin.count() == 1


def test_nobody_waits_again_for_a_url_that_proved_uncacheable(cache, origin):
    uncacheable = Response("own", headers={"Cache-Control": "no-store"})
    everyone = threading.Barrier(4)

    def once_all_are_here(request):
        everyone.wait(8)
        return uncacheable

    url = origin.serve("/a", uncacheable, once_all_are_here)
    cache.run(*CURL, url)

    processes = [cache.start(*CURL, *["-Z"] * (index % 2), url) for index in range(4)]

    assert [process.finish().text for process in processes] == ["own"] * 4
