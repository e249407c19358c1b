"""Stale-while-revalidate, stale-if-error and failure_threshold."""

import threading

from support.asker import asker_fixture
from support.origin import Raw, Response
from support.wait import wait_until

ask = asker_fixture()

TAGGED = {"ETag": '"1"'}
DOWN = Response("down", status=503)


def expired(directives):
    return {"Cache-Control": f"max-age=60, {directives}", "Age": 70}


class HeldBack:
    """An answer that the origin sends only once it is released."""

    def __init__(self, cleanup, response):
        self.response = response
        self.released = threading.Event()
        cleanup.callback(self.released.set)

    def __call__(self, request):
        self.released.wait(60)
        return self.response


def ask_during_refresh(ask, origin, url, *arguments):
    """Each run ends, and its pipes close, while the origin still holds the refresh back."""
    before = origin.count()
    assert ask(url, *arguments, timeout=20).text == "old"
    wait_until(lambda: origin.count() > before, "the refresh")
    assert [ask(url, *arguments, timeout=20).text for _ in range(3)] == ["old"] * 3
    assert origin.count() == before + 1


def test_a_stale_answer_does_not_wait_for_its_one_refresh(ask, origin, cleanup):
    new = HeldBack(cleanup, Response("new", headers={"Cache-Control": "max-age=3600"}))
    url = origin.serve("/a", Response("old", headers=expired("stale-while-revalidate=600")), new)
    ask(url, "-H", "X-Token: t")
    ask_during_refresh(ask, origin, url, "-H", "X-Token: t")
    new.released.set()
    ask.cache.wait_for_events(1, "refresh")

    assert ask(url, "-H", "X-Token: t").text == "new"
    assert [request.header("X-Token") for request in origin.requests] == ["t", "t"]
    assert ask.cache.statuses() == ["http-200", *["cache-stale"] * 4, "cache-hit"]


def test_a_failed_refresh_is_logged_and_keeps_the_entry(ask, origin, cleanup):
    ask.policy(ttl_s=0, swrv_s=600)
    still_down = HeldBack(cleanup, DOWN)
    url = origin.serve("/a", Response("old", headers=TAGGED), DOWN, still_down)
    assert [ask(url).text, ask(url).text] == ["old", "old"]
    assert ask.cache.wait_for_events(1, "refresh")[0]["status"] == "http-503"
    assert origin.requests[1].header("If-None-Match") == '"1"'

    ask_during_refresh(ask, origin, url)
    still_down.released.set()
    ask.cache.wait_for_events(2, "refresh")


def test_swrv_s_is_for_metadata_alone(ask, origin):
    ask.policy(ttl_s=0, swrv_s=600)
    url = origin.serve("/page.html", "old", "new")
    assert [ask(url).text, ask(url).text] == ["old", "new"]


def test_a_stale_entry_stands_in_for_each_kind_of_failure(ask, origin):
    url = origin.serve("/a", Response("old", headers=expired("stale-if-error=600")), DOWN, Raw())
    replies = [ask(url), ask(url), ask(url)]
    origin.stop()
    replies.append(ask(url))
    assert [(reply.status, reply.text) for reply in replies] == [(200, "old")] * 4
    assert ask.cache.outcomes()[1:] == [("cache-stale", "stale-if-error")] * 3


def test_stale_if_error_has_its_limits(ask, origin):
    url = origin.serve("/a", Response("old", headers=expired("public")), DOWN)
    ask(url)
    ask.policy(stale_if_error_s=5)
    assert ask(url).status == 503
    ask.policy(stale_if_error_s=600)
    assert ask(url).text == "old"
    origin.serve("/a", Response("gone", status=404))
    assert ask(url).status == 404


def test_must_revalidate_beats_allow_stale_unless_forced(ask, origin):
    ask.policy(allow_stale=True)
    url = origin.serve("/a", Response("old", headers=expired("must-revalidate")))
    ask(url)
    origin.stop()
    assert ask.fails(url) == 7
    assert ask(url, options=["--force"]).text == "old"


def test_errors_in_a_row_evict_an_entry(ask, origin):
    ask.policy(ttl_s=0, failure_threshold=2)
    good = Response("body", headers=TAGGED)
    url = origin.serve("/a", good, DOWN, good, DOWN, Raw(), DOWN, good)
    for _ in range(7):
        ask.fails(url)
    # A success starts the count again, and a broken connection is not counted.
    assert [request.header("If-None-Match") for request in origin.requests] == \
        [None, *['"1"'] * 5, None]


def test_an_entry_that_may_be_served_stale_is_not_evicted(ask, origin):
    ask.policy(ttl_s=0, failure_threshold=1, allow_stale=True)
    url = origin.serve("/a", Response("old", headers=TAGGED), DOWN)
    assert [ask(url).text for _ in range(3)] == ["old"] * 3
