"""--explain foretells what a request will meet, and names the line that changes it."""

import pytest

from support.origin import Response

CONFIG = """\
controller: {stale_if_error_s: 1h}
tiers:
  slow: {ttl_s: 1d, retry: {max_attempts: 2}}
hosts:
  127.0.0.1:
    tier: slow
    retry: {jitter_ms: 7}
    rules:
      - {match: /live/*, cache: false}
      - {match: /stale/*, ttl_s: 0}
      - {match: /files/*, role: artifact}
  idle.example:
"""


@pytest.fixture(autouse=True)
def configured(cache):
    cache.configure(CONFIG)


def explain(cache, url, *options):
    return cache.run(*options, "--explain", url, "--format", "json").json()


def test_each_value_comes_with_its_source(cache):
    report = explain(cache, "http://127.0.0.1/a", "--force")
    policy = {name: (each["value"], each["source"]) for name, each in report["policy"].items()}
    assert policy["stale_if_error_s"] == (3600, f"{cache.config}:1")
    assert policy["ttl_s"] == (86400, f"{cache.config}:3")
    assert policy["retry.max_attempts"] == (2, f"{cache.config}:3")
    assert policy["retry.jitter_ms"] == (7, f"{cache.config}:7")
    assert policy["force_cache"] == (True, "WITHCACHE_FORCE")
    assert policy["cacheable_statuses"] == ([200, 301, 308], "default")
    assert explain(cache, "http://127.0.0.1/a", "--record")["policy"]["set_cookie"] == \
        {"value": "keep", "source": "--record"}
    assert not cache.store.exists()


@pytest.mark.parametrize("url, reason, advice", [
    ("http://other.example/", "unknown-host", "--ttl"),
    ("http://idle.example/", "no-policy", "cache.yaml:12"),
    ("http://127.0.0.1/live/a", "cache-false", "cache.yaml:9"),
    ("http://127.0.0.1/a.pdf", "artifact", "--artifacts"),
])
def test_a_bypass_has_a_cause_and_a_cure(cache, url, reason, advice):
    now = explain(cache, url)["now"]
    assert (now["action"], now["reason"]) == ("bypass", reason)
    assert advice in now["advice"]


def test_it_says_what_gave_the_role(cache, origin):
    by_rule = explain(cache, "http://127.0.0.1/files/a")
    assert (by_rule["role"], by_rule["role_from"]) == ("artifact", "rule")
    assert (by_rule["rule"], by_rule["rule_source"]) == ("/files/*", f"{cache.config}:11")

    url = origin.serve("/paper", Response("%PDF", headers={"Content-Type": "application/pdf"}))
    assert explain(cache, url)["role"] == "metadata"
    cache.curl(url)
    by_type = explain(cache, url)
    assert (by_type["role_from"], by_type["now"]["reason"]) == ("content-type", "artifact")


def test_it_foretells_a_miss_then_a_hit(cache, origin):
    url = origin.serve("/a", "body")
    before = explain(cache, url)
    assert (before["now"]["action"], before["stored"]) == ("fetch", None)
    assert explain(cache, url, "--offline")["now"]["reason"] == "offline-miss"

    cache.curl(url)
    after = explain(cache, url)
    assert after["now"]["action"] == "serve"
    assert after["stored"]["bytes"] == 4 and after["stored"]["answers_plain_get"]
    assert after["last_request"]["status"] == "http-200"
    cache.curl(url)
    assert cache.statuses() == ["http-200", "cache-hit"]
    assert origin.count("/a") == 1


def test_it_foretells_what_becomes_of_a_stale_entry(cache, origin):
    url = origin.serve("/stale/a", Response("body", headers={"ETag": '"1"'}))
    cache.curl(url)
    now = explain(cache, url)["now"]
    assert now["action"] == "revalidate" and "cache.yaml:10" in now["advice"]
    assert explain(cache, url, "--offline")["now"]["reason"] == "offline-stale"
    assert explain(cache, url, "--replay")["now"]["action"] == "serve"
    assert explain(cache, url, "--cache-defaults=swrv_s:1h")["now"]["action"] == "serve-and-refresh"
    cache.curl(url)
    assert cache.statuses() == ["http-200", "http-304"]


@pytest.mark.parametrize("headers, cause, advice", [
    ({"Cache-Control": "no-store"}, "no-store", "--force"),
    ({"Cache-Control": "no-cache", "ETag": '"1"'}, "no-cache", "--force"),
    ({"Set-Cookie": "a=1"}, "set-cookie", "set_cookie: strip or keep (the host is at cache.yaml:5"),
])
def test_it_remembers_when_the_response_was_the_cause(cache, origin, headers, cause, advice):
    url = origin.serve("/a", Response("body", headers=headers))
    cache.curl(url)
    now = explain(cache, url)["now"]
    assert cause in now["cause"] and advice in now["advice"]


def test_someone_elses_entry_is_no_promise_of_a_hit(cache, origin):
    url = origin.serve("/a", "mine")
    cache.curl(url, "-u", "me:hunter2")
    report = explain(cache, url)
    assert report["stored"]["answers_plain_get"] is False
    assert report["now"]["action"] == "fetch" and "credentials" in report["now"]["cause"]


def test_a_store_that_cannot_be_used_is_a_cause(cache):
    cache.store.mkdir(parents=True)
    cache.store.chmod(0o777)
    now = explain(cache, "http://127.0.0.1/a")["now"]
    assert now["reason"] == "store-unsafe" and "chmod 700" in now["advice"]


def test_the_text_fits_a_terminal_and_hides_secrets(cache, origin):
    url = origin.serve("/a", Response("body", headers={"Cache-Control": "no-store"}))
    cache.curl(url + "?token=hunter2")
    text = cache.run("--explain", url + "?token=hunter2").text
    assert text.startswith(url + "?token=REDACTED\n") and "hunter2" not in text
    assert "http-200, no-store" in text and "use --force" in text
    assert all(len(line) <= 80 for line in text.splitlines() if str(cache.config) not in line)


def test_it_needs_a_whole_url(cache):
    assert "http://" in cache.run("--explain", "example.org/a", status=125).stderr
