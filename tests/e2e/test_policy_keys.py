"""body_key, key, final, set_cookie, cache_private and cache_status_header."""

import itertools
import json

from support.asker import asker_fixture
from support.origin import Response

ask = asker_fixture()


def numbered():
    """An answer that tells which of the origin's responses a program got."""
    numbers = itertools.count(1)
    return lambda request: str(next(numbers))


def test_body_key_caches_a_post_by_its_body(ask, origin):
    url = origin.serve("/search", numbered())
    ask.policy(ttl_s=3600)
    assert [ask(url, "-d", "q=a").text for _ in range(2)] == ["1", "2"]
    ask.policy(ttl_s=3600, body_key=True)
    assert [ask(url, "-d", body).text for body in ["q=a", "q=b"] * 2] == ["3", "4", "3", "4"]
    assert ask(url).text == "5"


def test_a_mutation_is_never_swallowed_and_outdates_the_queries(ask, origin):
    ask.policy(ttl_s=3600, body_key=True)
    url = origin.serve("/api", numbered())
    query, mutation = (json.dumps({"query": text}) for text in ("{ a }", "mutation { b }"))
    assert [ask(url, "--json", body).text for body in (query, query, mutation, mutation, query)] \
        == ["1", "1", "2", "3", "4"]
    assert ask.cache.events()[2]["reason"] == "graphql-mutation"


def test_a_post_that_body_key_does_not_store_is_a_write(ask, origin):
    ask.policy(ttl_s=3600, body_key=True)
    url = origin.serve("/items", "none", Response(status=201), "one")
    assert [ask(url).text, ask(url, "-d", "a").status, ask(url).text] == ["none", 201, "one"]


def test_key_options_choose_the_parameters_that_count(ask, origin):
    url = origin.serve("/a", numbered())
    ask.policy(ttl_s=3600, key={"ignore_params": ["utm"], "sort_params": True})
    assert [ask(f"{url}?{query}").text for query in ("a=1&b=2", "b=2&utm=9&a=1", "a=1")] == \
        ["1", "1", "2"]
    ask.policy(ttl_s=3600, key={"only_params": ["q"]})
    assert [ask(f"{url}?{query}").text for query in ("q=1&_=1", "q=1&_=2", "q=1&token=t")] == \
        ["3", "3", "4"]


def test_under_a_ttl_every_header_counts_unless_ignored(ask, origin):
    url = origin.serve("/a", numbered())
    ask.policy(ttl_s=3600, key={"ignore_headers": ["X-Noise", "Authorization"]})
    assert ask(url, "-H", "X-Page: 1", "-H", "X-Noise: 1", "-u", "ann:pw").text == "1"
    assert ask(url, "-H", "X-Page: 2").text == "2"
    assert ask(url, "-H", "X-Page: 1", "-A", "other", "-H", "X-Request-Id: 7").text == "1"


def test_a_job_is_cached_once_it_has_finished(ask, origin):
    finished = {"json": "/Finished", "ttl_s": "1h"}
    elsewhere = {"only": True, "from": "/jobs/$1/details"}
    ask.cache.configure({"hosts": {"127.0.0.1": {"rules": [
        {"match": "/jobs/*/details", "ttl_s": 0, "final": finished},
        {"match": "/jobs/*/console", "final": finished | elsewhere},
    ]}}})
    details = origin.serve("/jobs/7/details", '{"Finished": null}', '{"Finished": "noon"}')
    console = origin.serve("/jobs/7/console", numbered())

    assert ask(console).text == "1"
    ask(details)
    assert ask(console).text == "2"
    assert ask.cache.events()[-1]["reason"] == "not-final"
    assert [ask(details).text for _ in range(2)] == ['{"Finished": "noon"}'] * 2
    assert [ask(console).text for _ in range(2)] == ["3", "3"]
    assert origin.count("/jobs/7/details") == 2
    # What one user has seen finish says nothing of what another may see.
    assert [ask(console, "-u", "bob:pw").text for _ in range(2)] == ["4", "5"]


def test_set_cookie_is_skipped_stripped_or_kept(ask, origin):
    for rule, requests, second in ("skip", 2, "a=b"), ("strip", 1, None), ("keep", 1, "a=b"):
        ask.policy(ttl_s=3600, set_cookie=rule)
        url = origin.serve(f"/{rule}", Response("body", headers={"Set-Cookie": "a=b"}))
        jar = ask.cache.home / rule
        assert ask(url).header("Set-Cookie") == "a=b"
        assert ask(url, "--cookie-jar", jar).header("Set-Cookie") == second
        assert ("\ta\tb" in jar.read_text()) == bool(second)
        assert origin.count(f"/{rule}") == requests


def test_the_cookie_of_a_304_reaches_the_program_once_and_nobody_else(ask, origin):
    for rule in "skip", "strip":
        ask.policy(ttl_s=0, set_cookie=rule)
        plain = Response("body", headers={"ETag": '"1"'})
        url = origin.serve(f"/{rule}", plain,
                           Response(headers={"ETag": '"1"', "Set-Cookie": "a=b"}), plain)
        assert [ask(url).header("Set-Cookie") for _ in range(3)] == [None, "a=b", None]


def test_private_responses_can_be_kept_out(ask, origin):
    ask.policy(ttl_s=3600, cache_private=False)
    url = origin.serve("/a", Response("mine", headers={"Cache-Control": "private"}))
    ask(url)
    ask(url)
    assert ask.cache.outcomes() == [("http-200", "private")] * 2


def test_cache_status_tells_the_program_what_happened(ask, origin):
    ask.policy(ttl_s=3600, cache_status_header=True)
    url = origin.serve("/a", Response("body", headers={"ETag": '"1"'}))
    assert ask(url).header("Cache-Status") == "withcache; fwd=miss; stored"
    assert ask(url).header("Cache-Status").startswith("withcache; hit; ttl=3")
    assert ask(url, options=["--refresh"]).header("Cache-Status").startswith(
        "withcache; fwd=stale; fwd-status=304; ttl=3")
    ask.policy(ttl_s=3600)
    assert ask(url).header("Cache-Status") is None
