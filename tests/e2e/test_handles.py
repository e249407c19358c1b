"""Handles live, are reused, paused and called back into as they are without the shim."""

import re

import pytest

from support.build import CLIENTS
from support.compare import assert_same_and_then_hit
from support.differential import CACHE_EVERYTHING, moved, page
from support.trace import first_difference, parse_transfers

STORIES = re.findall(r"STORY\((\w+)\),", (CLIENTS / "api_rules.c").read_text())
MULTI_APIS = ["poll", "wait", "fdset", "socket"]
WATCH = "callback write; callback header"

# Each is a script for clients/tracer. URL is {}, and `perform` gets the API under test.
LIVES = {
    "reused": "set URL {}/a; perform; set URL {}/b; perform; set URL {}/a; perform",
    "hit-then-real-then-hit":
        "set URL {}/a; perform; set URL {}/uncached; perform; set URL {}/a; perform",
    "hit-then-failure": "set URL {}/a; perform; set URL unknown://; perform",
    "head-then-get": "set URL {}/a; set NOBODY 1; perform; set NOBODY 0; perform",
    "get-after-post": "set URL {}/uncached; set COPYPOSTFIELDS a=1; perform; "
                      "set URL {}/a; set HTTPGET 1; perform",
    "post-after-hit": "set URL {}/a; perform; set URL {}/uncached; set COPYPOSTFIELDS a=1; perform",
    "verb-survives-httpget": "set URL {}/uncached; set CUSTOMREQUEST DELETE; set HTTPGET 1; "
                             "perform; set CUSTOMREQUEST; set URL {}/a; perform",
    "credentials-come-and-go": "set URL {}/a; perform; set USERPWD alice:secret; perform; "
                               "set USERPWD; perform",
    "reset": f"set URL {{}}/a; set USERPWD alice:secret; set NOBODY 1; perform; reset; {WATCH}; "
             "set URL {}/a; perform",
    "reset-to-no-url": f"set URL {{}}/a; perform; reset; {WATCH}; perform",
    "duplicate-before-use": "set URL {}/a; set HTTPHEADER X-Key: 1; duplicate; perform",
    "duplicate-after-hit": "set URL {}/a; set USERPWD alice:secret; perform; duplicate; perform",
    "redirect-then-again": "set URL {}/moved; set FOLLOWLOCATION 1; set AUTOREFERER 1; perform; "
                           "perform; duplicate; perform",
    "redirect-then-not-followed": "set URL {}/moved; set FOLLOWLOCATION 1; perform; "
                                  "set FOLLOWLOCATION 0; perform",
    "validators-do-not-linger": "set URL {}/no-cache; perform; set URL {}/uncached; perform",
    "cookie-from-a-hit": "set COOKIEFILE ; set URL {}/login; perform; set URL {}/a; perform; "
                         "set URL {}/uncached; perform",
    "cookie-through-a-share": f"share; set COOKIEFILE ; set URL {{}}/login; perform; reset; "
                              f"{WATCH}; share; set URL {{}}/uncached; perform",
}


def echo(**headers):
    """Answers with the request, so that anything left over from an earlier one shows."""
    def answer(request):
        sent = [pair for pair in request.headers if not pair[0].startswith("If-")
                or headers.get("Cache-Control") == "no-store"]
        return page(f"{request.method} {request.target} {sent} {request.body}", headers=headers)
    return answer


@pytest.fixture
def site(origin):
    origin.serve("/*", echo())
    origin.serve("/uncached", echo(**{"Cache-Control": "no-store"}))
    origin.serve("/no-cache", echo(**{"Cache-Control": "no-cache"}))
    origin.serve("/login", echo(**{"Set-Cookie": "user=alice"}))
    origin.serve("/moved", moved(301, "/a"))
    return origin


@pytest.fixture
def trace(cache, c_client):
    cache.configure(CACHE_EVERYTHING)

    def run(script, runner=cache.preloaded):
        commands = "\n".join(command.lstrip() for command in script.split(";"))
        return parse_transfers(runner(c_client("tracer"), input=commands, timeout=30).stdout)
    return run


def assert_same_transfers(real, seen):
    assert len(seen) == len(real)
    for number, pair in enumerate(zip(real, seen)):
        difference = first_difference(*pair, as_hit=True)
        assert difference is None, f"transfer {number}: {difference}"


@pytest.mark.parametrize("story", STORIES)
def test_api_rule(cache, origin, c_client, story):
    url = origin.serve("/a", lambda request: f"<{request.query}{request.header('Authorization')}>")
    real = assert_same_and_then_hit(cache, origin, c_client("api_rules"), story, url, timeout=20)
    assert "None>" in real.text


@pytest.mark.parametrize("life", LIVES)
def test_life_of_a_handle(cache, site, trace, life):
    commands = LIVES[life].replace("{}", site.url(""))
    script = ";".join(f"new; {WATCH}; {commands.replace('perform', f'perform {api}')}; end"
                      for api in ("easy", "socket"))
    real = trace(script, cache.plain)
    assert_same_transfers(real, trace(script))
    site.requests.clear()
    assert_same_transfers(real, trace(script))
    assert {request.path for request in site.requests} <= {"/uncached", "/no-cache"}


@pytest.mark.parametrize("api", MULTI_APIS)
def test_hits_and_real_transfers_share_a_multi_handle(cache, site, trace, api):
    paths = ["/a", "/uncached", "/b", "/no-cache", "/moved", "/a", "/uncached"] * 3
    script = "".join(f"new; {WATCH}; set FOLLOWLOCATION 1; set URL {site.url(path)};"
                     for path in paths) + f"perform {api}"
    real = trace(script, cache.plain)
    assert_same_transfers(real, trace(script))
    site.requests.clear()
    assert_same_transfers(real, trace(script))
    assert {request.path for request in site.requests} == {"/uncached", "/no-cache"}


@pytest.mark.parametrize("api", MULTI_APIS)
def test_hits_alone_cause_no_sleep(site, trace, api):
    script = "".join(f"new; {WATCH}; set URL {site.url(f'/{number}')};" for number in range(20))
    trace(f"{script} perform {api}")
    site.stop()
    for transfer in trace(f"{script} perform {api}"):
        assert (transfer.done["result"], transfer.loop["sleeps"]) == (0, 0)


@pytest.mark.parametrize("api", MULTI_APIS)
def test_a_slow_transfer_neither_delays_a_hit_nor_makes_the_loop_spin(cache, site, trace, api):
    def after_the_hit(request):
        cache.wait_for_events(2)
        return page(delay=0.2)

    hit = f"new; {WATCH}; set URL {site.url('/a')};"
    trace(f"{hit} perform easy")
    slow, _ = trace(f"new; {WATCH}; set URL {site.serve('/slow', after_the_hit)}; {hit} "
                    f"perform {api}")
    assert cache.statuses() == ["http-200", "cache-hit", "http-200"]
    assert slow.loop["turns"] < 20
