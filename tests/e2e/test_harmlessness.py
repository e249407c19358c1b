"""The shim lives in someone else's process, and leaves that process as it found it."""

import sys

import pytest

from support.compare import assert_same_and_then_hit

AN_HOUR = ["--ttl", "1h"]
LARGE = "large " * 200_000


@pytest.fixture
def habit(c_client, origin):
    urls = origin.serve("/small", "small"), origin.serve("/large", LARGE)
    return lambda name: [c_client("habits"), name, *urls]


@pytest.fixture
def threads(c_client, origin):
    for number in range(8):
        origin.serve(f"/{number}", str(number) * 100 ** (number % 4))
    return [c_client("threads"), origin.url("")]


@pytest.mark.parametrize("name", [
    "closes_all_descriptors", "closes_standard_descriptors", "runs_another_program",
    "forks_with_a_handle_in_use", "outlives_its_parent", "fetches_while_exiting",
    "changes_directory_and_environment", "inspects_itself",
])
def test_a_program_that(cache, origin, habit, name):
    assert_same_and_then_hit(cache, origin, *habit(name))


def test_logging_goes_on_after_all_descriptors_were_closed(cache, habit):
    cache.run(*AN_HOUR, *habit("closes_all_descriptors"))
    assert cache.statuses() == ["http-200", "cache-hit", "http-200", "cache-hit", "cache-hit"]
    assert {path.stat().st_size for path in cache.home.glob("own-*")} == {0}


def test_a_forked_child_logs_under_its_own_pid(cache, habit):
    cache.run(*AN_HOUR, *habit("forks_with_a_handle_in_use"))
    assert len({event["pid"] for event in cache.events()}) == 4


def test_a_hit_leaves_errno_alone(cache, habit):
    cache.run(*AN_HOUR, *habit("watches_errno"))
    run = cache.run(*AN_HOUR, *habit("watches_errno"))
    assert cache.statuses() == ["http-200", "cache-hit"]
    assert run.text == "after setup: kept\nafter the transfer: kept\n"


@pytest.mark.parametrize("closed", [">&-", "<&- >&- 2>&-"])
def test_output_to_a_closed_stdout_does_not_land_in_our_files(cache, origin, closed):
    url = origin.serve("/a", "body")
    script = f"exec curl -sS -o out -w 'stray %{{http_code}}' {url} {closed}"
    expected = cache.plain("sh", "-c", script, status=None).returncode
    for _ in range(2):
        cache.run(*AN_HOUR, "sh", "-c", script, status=expected)
        assert (cache.home / "out").read_text().startswith("body")
    assert cache.statuses() == ["http-200", "cache-hit"]
    assert cache.files_holding("stray") == []


@pytest.mark.threads
def test_threads_miss_and_hit_together(cache, origin, threads):
    cache.preloaded(*threads, 6, 40, 0, env={"WITHCACHE_TTL": "1h"})
    assert len(cache.events()) == 6 * 40
    asked = origin.count()
    cache.preloaded(*threads, 6, 40, 0, env={"WITHCACHE_TTL": "1h"})
    assert cache.statuses()[6 * 40:] == ["cache-hit"] * 6 * 40
    assert origin.count() == asked


@pytest.mark.threads
@pytest.mark.parametrize("settings", [
    {"controller": {"default": "CACHE", "ttl_s": 0}},
    {"controller": {"default": "CACHE", "ttl_s": 60}, "storage": {"max_entries": 3},
     "telemetry": {"max_size": "64KB"}},
    {"controller": {"default": "CACHE", "ttl_s": 60},
     "storage": {"kind": "memory", "max_entries": 3}},
], ids=["replacing", "evicting", "in-memory"])
def test_threads_get_the_right_bytes_while_entries_change(cache, origin, threads, settings):
    cache.configure(settings)
    assert cache.preloaded(*threads, 4, 40, 0).stderr == ""
    assert origin.count() > 8


@pytest.mark.unsanitized("ASan's allocator can deadlock in the child of a threaded program")
def test_fork_while_other_threads_use_the_cache(cache, threads):
    cache.run(*AN_HOUR, *threads, 4, 400, 40)
    assert len(cache.events()) == 4 * 400 + 40


def test_python_loads_its_modules_and_never_the_engine(cache):
    script = ("import ctypes, hashlib, sqlite3, ssl; print(ctypes.CDLL('libm.so.6').ilogb, "
              "open('/proc/self/maps').read())")
    mapped = cache.run(*AN_HOUR, sys.executable, "-c", script).text
    assert "libwithcache.so" in mapped
    assert "libwithcache-engine" not in mapped and "libcurl" not in mapped
    assert cache.events() == []


def test_make_and_gcc_build_the_same_program(cache):
    (cache.home / "hello.c").write_text('#include <stdio.h>\nint main(void) { puts("hi"); }\n')
    command = ["make", "--always-make", "CC=gcc", "hello"]
    real = cache.plain(*command), (cache.home / "hello").read_bytes()
    assert (cache.run(*AN_HOUR, *command), (cache.home / "hello").read_bytes()) == real


def test_other_protocols_pass_through(cache):
    file = cache.home / "file"
    for text in ("one", "two"):
        file.write_text(text)
        assert cache.curl(file.as_uri(), options=AN_HOUR).text == text
    assert cache.outcomes() == [("bypass", "protocol")] * 2


def test_disable_turns_the_shim_off(cache, origin):
    url = origin.serve("/a", "1", "2")
    env = {"WITHCACHE_TTL": "1h", "WITHCACHE_DISABLE": 1}
    assert [cache.preloaded("curl", "-sS", url, env=env).text for _ in range(2)] == ["1", "2"]
    assert not cache.store.exists()
