"""Hosts, roles and rules decide which of curl's requests reach the origin."""

from urllib.parse import urlsplit

from support.origin import Response


def fetches(cache, origin, url, *arguments, **how):
    """How many of two requests reach the origin."""
    before = len(origin.requests)
    cache.curl(*arguments, url, url, **how)
    return len(origin.requests) - before


def last(cache, *fields):
    event = cache.events()[-1]
    return tuple(event[field] for field in fields)


def test_only_a_listed_host_is_cached_and_its_port_comes_first(cache, new_origin):
    cached, refused = new_origin(), new_origin()
    cached_url, refused_url = cached.serve("/a", "one"), refused.serve("/a", "two")
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60},
                               urlsplit(refused_url).netloc: {"cache": False}}})
    assert fetches(cache, cached, cached_url) == 1
    assert fetches(cache, refused, refused_url) == 2
    assert last(cache, "status", "reason") == ("bypass", "cache-false")

    assert fetches(cache, cached, cached_url.replace("127.0.0.1", "localhost"), "-4") == 2
    assert last(cache, "reason", "url") == \
        ("unknown-host", f"http://localhost:{urlsplit(cached_url).port}")


def test_an_international_name_meets_its_wildcard(cache, origin):
    port = urlsplit(origin.serve("/a", "body")).port
    cache.configure({"hosts": {"*.MÜNCHEN.example": {"ttl_s": 60}}})
    pinned = ("--connect-to", f"::127.0.0.1:{port}")
    assert fetches(cache, origin, "http://www.München.example/a", *pinned) == 1
    assert last(cache, "status", "host") == ("cache-hit", "www.xn--mnchen-3ya.example")


def test_each_role_has_its_own_policy(cache, origin):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60, "role": {"landing": {"cache": False}}}}})
    assert fetches(cache, origin, origin.serve("/a.json", "data")) == 1
    assert last(cache, "role") == ("metadata",)
    assert fetches(cache, origin, origin.serve("/a.html", "page")) == 2
    assert last(cache, "role", "reason") == ("landing", "cache-false")


def test_artifacts_are_cached_only_when_asked_for(cache, origin):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60}}})
    by_ending = origin.serve("/a.tar.gz", "archive")
    by_type = origin.serve("/paper", Response("%PDF", headers={"Content-Type": "application/pdf"}))
    for url in by_ending, by_type:
        assert fetches(cache, origin, url) == 2
        assert last(cache, "role", "reason") == ("artifact", "artifact")
        assert fetches(cache, origin, url, options=["--artifacts"]) == 1
        assert last(cache, "role", "status") == ("artifact", "cache-hit")


def test_a_hosts_rule_comes_before_the_global_ones(cache, origin):
    cache.configure({
        "rules": [{"match": "*/download/*", "role": "artifact"}],
        "hosts": {"127.0.0.1": {"ttl_s": 60, "rules": [
            {"match": "/download/index", "role": "landing"},
            {"regex": r"[?&]live=\d", "cache": False},
        ]}}})
    assert fetches(cache, origin, origin.serve("/download/tool", "tool")) == 2
    assert fetches(cache, origin, origin.serve("/download/index", "list")) == 1
    assert fetches(cache, origin, origin.serve("/feed", "news") + "?live=1") == 2
    assert fetches(cache, origin, origin.serve("/feed", "news") + "?live=no") == 1


def test_an_option_beats_a_variable_beats_an_environment_beats_the_file(cache, origin):
    cache.configure({"hosts": {"127.0.0.1": {"ttl_s": 60, "cache": False}},
                     "environments": {"ci": {"hosts": {"127.0.0.1": {"cache": True}}}}})
    variable = {"WITHCACHE_HOST__127_0_0_1": "cache:false"}
    option = ["--cache-host", "127.0.0.1=cache:true"]
    assert fetches(cache, origin, origin.serve("/1", "x")) == 2
    assert fetches(cache, origin, origin.serve("/2", "x"), options=["-e", "ci"]) == 1
    assert fetches(cache, origin, origin.serve("/3", "x"), options=["-e", "ci"], env=variable) == 2
    assert fetches(cache, origin, origin.serve("/4", "x"), options=option, env=variable) == 1


def test_variables_alone_set_up_the_bare_shim(cache, origin):
    url = origin.serve("/gone", Response("no", status=404))
    cache.preloaded("curl", "-sS", url, url, env={
        "WITHCACHE_ROLE__127_0_0_1__metadata": "ttl_s:60,swrv_s:9",
        "WITHCACHE_DEFAULTS": "cacheable_methods:GET,cacheable_statuses:200,404"})
    assert cache.statuses() == ["http-404", "cache-hit"]
