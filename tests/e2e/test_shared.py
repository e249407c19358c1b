"""The shared layer, on Redis and on S3 alike. Each cache stands for a machine."""

import os
import threading
import time
from contextlib import closing

import pytest

from support.fleet import both_apis, disturbed, fetch_all, join, layers, notices
from support.origin import Response
from support.ports import ReservedPort
from support.servers import S3, Redis
from support.wait import wait_until

MB = 1 << 20


class Fleet:
    def __init__(self, server, shared, new_cache, count_values):
        self.server, self.shared, self.count_values = server, shared, count_values
        self._new_cache = new_cache

    def machine(self, policy=None, storage={}, **shared):
        cache = join(self._new_cache(), {**self.shared, **shared}, policy, **storage)
        cache.env.update(S3.CREDENTIALS)
        return cache


@pytest.fixture(scope="module")
def running_s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def on_redis(tmp_path, new_cache):
    with Redis(tmp_path / "redis") as redis:
        yield Fleet(redis, {"url": redis.url}, new_cache, lambda: len(redis.values()))


@pytest.fixture
def on_s3(running_s3, new_cache):
    prefix = os.urandom(8).hex()
    yield Fleet(running_s3, {"url": f"s3://fleet/{prefix}", "endpoint": running_s3.endpoint},
                new_cache, lambda: len(running_s3.keys(prefix)))
    running_s3.thaw()


@pytest.fixture(params=["on_redis", "on_s3"])
def fleet(request):
    return request.getfixturevalue(request.param)


def numbered(origin, count):
    origin.serve("/*", lambda request: request.path)
    return [origin.url(f"/{index}") for index in range(count)]


@both_apis
def test_what_one_machine_fetched_another_gets_from_the_layer_then_its_disk(fleet, origin, api):
    body = os.urandom(300_000)
    url = origin.serve("/a", Response(body, headers={"X-Kept": "yes"}))
    one, other = fleet.machine(), fleet.machine()

    assert one.curl(*api, url).stdout == body
    for _ in range(2):
        assert other.curl(*api, "-w", "%header{x-kept}", url).stdout == body + b"yes"

    assert origin.count() == 1
    assert layers(other) == ["shared", "disk"]
    assert len(one.events(None)) == 1 and not notices(other)


def test_a_shared_hit_has_its_true_age_and_a_stale_entry_looks_there_first(on_redis, origin):
    url = origin.serve("/a", Response("body", headers={"ETag": '"1"'}))
    one, other = on_redis.machine(), on_redis.machine()
    one.curl(url)
    time.sleep(2)

    assert int(other.curl("-o", "body", "-w", "%header{age}", url).text) >= 2
    one.curl(url, options=["--ttl", "2"])
    assert other.curl(url, options=["--ttl", "2"]).text == "body"

    assert [request.status for request in origin.requests] == [200, 304]
    assert layers(other) == ["shared", "shared"]


def test_a_stale_shared_entry_is_revalidated_and_not_fetched_again(on_redis, origin):
    url = origin.serve("/a", Response("body", headers={"ETag": '"1"'}))

    bodies = [on_redis.machine({"ttl_s": 0}).curl(url).text for _ in range(2)]

    assert bodies == ["body"] * 2
    assert [request.status for request in origin.requests] == [200, 304]


def test_a_background_refresh_is_written_through(fleet, origin):
    url = origin.serve("/a", "old", "new")
    one = fleet.machine({"ttl_s": 0, "swrv_s": 600})
    assert [one.curl(url).text for _ in range(2)] == ["old"] * 2
    one.wait_for_events(1, "refresh")

    assert fleet.machine().curl(url).text == "new"
    assert origin.count() == 2


def test_each_variant_is_kept(on_redis, origin):
    url = origin.serve("/a", lambda request: Response(request.header("Accept"),
                                                      headers={"Vary": "Accept"}))
    for machine in (on_redis.machine(), on_redis.machine()):
        for kind in ("text/csv", "text/html"):
            assert machine.curl("-H", f"Accept: {kind}", url).text == kind
    assert origin.count() == 2


def test_a_write_invalidates_every_entry_of_its_url(fleet, origin):
    url, other_url = origin.serve("/a", "old", "old", "done", "new"), origin.serve("/b", "b")
    one = fleet.machine()
    one.curl("-I", url)
    one.curl(url, other_url)
    assert fleet.count_values() == 3

    fleet.machine().curl("-d", "change", url)

    assert fleet.count_values() == 1
    assert fleet.machine().curl(url).text == "new"


@pytest.mark.parametrize("check, newer", [
    (["-H", "Cache-Control: no-cache"], {"Cache-Control": "no-store"}),
    (["-I"], {"ETag": '"2"'}),
], ids=["no longer stored", "HEAD"])
def test_an_entry_that_proved_outdated_does_not_come_back(on_redis, origin, check, newer):
    url = origin.serve("/a", Response("old", headers={"ETag": '"1"'}),
                       Response("new", headers=newer))
    machine = on_redis.machine()
    machine.curl(url)

    machine.curl(*check, url)

    assert [each.curl(url).text for each in (on_redis.machine(), machine)] == ["new"] * 2


@pytest.mark.parametrize("pieces", [bytes(MB), [bytes(MB)]], ids=["announced", "chunked"])
def test_a_newer_answer_too_large_to_store_outdates_the_entry(on_redis, origin, pieces):
    url = origin.serve("/a", "old", Response(pieces))
    machine = on_redis.machine(storage={"max_size": "1MB"})

    sizes = [len(machine.curl(url, options=options).stdout) for options in ([], ["--refresh"], [])]

    assert sizes == [3, MB, MB]


def test_a_refresh_that_a_write_overtakes_is_kept_nowhere(on_redis, origin):
    written = threading.Event()

    def late(request):
        written.wait(30)
        return "old"

    url = origin.serve("/a", "old", late, "done", "new")
    machine = on_redis.machine({"ttl_s": 0, "swrv_s": 600})
    machine.curl(url)
    machine.curl(url)
    wait_until(lambda: origin.count() == 2, "the refresh")

    machine.curl("-X", "PUT", url)
    written.set()

    assert machine.wait_for_events(1, "refresh")[0]["reason"] == "overtaken"
    assert machine.curl(url).text == "new"


def test_a_name_that_leads_to_this_machine_is_not_shared(on_redis, origin, c_client):
    origin.serve("/a", "one machine's", "the other's")
    resolver = {"LD_PRELOAD": c_client("loopback_resolver", "-shared", libraries=[])}

    bodies = [on_redis.machine().curl(origin.url("/a", "app.test"), options=["--ttl", "1h"],
                                      env=resolver).text for _ in range(2)]

    assert bodies == ["one machine's", "the other's"]


def test_purge_reaches_the_layer_and_clear_does_not(fleet, origin):
    long_url = origin.serve("/drop/" + "x" * 5000, "long")
    one = fleet.machine()
    one.curl(origin.serve("/keep", "k"), origin.serve("/drop/1", "1"), long_url)

    one.run("--clear")
    assert fleet.count_values() == 3
    fleet.machine().run("--purge", origin.url("/drop/*"))

    assert fleet.count_values() == 1
    one.curl(origin.url("/keep"))
    assert layers(one)[-1] == "shared"


def test_read_only_never_writes_yet_the_machine_sees_its_own_changes(on_redis, origin):
    url = origin.serve("/a", "old", "done", "new")
    on_redis.machine().curl(url)
    changes = on_redis.server.figure("rdb_changes_since_last_save")
    limit = {"capacity": 9, "refill_per_sec": 9, "shared": True}
    reader = on_redis.machine({"ttl_s": 3600, "rate_limit": limit}, read_only=True)

    assert reader.curl(url).text == "old"
    reader.curl("-d", "change", url)
    assert reader.curl(url).text == "new"
    reader.run("--purge", "*")

    assert on_redis.server.figure("rdb_changes_since_last_save") == changes


def test_a_local_hit_and_an_offline_run_open_no_connection(on_redis, origin):
    mine, theirs = numbered(origin, 2)
    on_redis.machine().curl(theirs)
    machine = on_redis.machine()
    machine.curl(mine)
    connections = on_redis.server.figure("total_connections_received")

    assert machine.curl(mine).text == "/0"
    assert machine.curl("-w", "%{http_code}", theirs, options=["--offline"]).text == "504"
    machine.curl("-d", "write", theirs, options=["--offline"])

    assert on_redis.server.figure("total_connections_received") == connections + 1  # our own


def test_what_never_leaves_the_machine(on_redis, origin, tls_origin, new_origin, tmp_path):
    machine = on_redis.machine({"ttl_s": 3600, "set_cookie": "keep"})
    url = origin.serve("/a", "body")
    machine.curl(origin.serve("/private", Response(headers={"Cache-Control": "private"})),
                 origin.serve("/cookie", Response(headers={"Set-Cookie": "id=1"})),
                 url + "?api_key=1")
    machine.curl("-u", "user:password", url)
    machine.curl("-b", "id=1", url)
    machine.curl("-k", tls_origin.serve("/a", "body"))
    machine.curl(new_origin(address="127.0.0.2").serve("/a", "body"), options=["--ttl", "1h"])
    new_origin(unix_socket=tmp_path / "socket").serve("/a", "body")
    machine.curl("--unix-socket", tmp_path / "socket", "http://localhost/a",
                 options=["--ttl", "1h"])
    machine.curl(url, options=["--record"])

    assert [event["cache"]["stored"] for event in machine.events()] == [True] * 9
    assert on_redis.server("DBSIZE") == "0"


def test_a_body_over_the_limit_stays_local(on_redis, origin):
    largest, larger = origin.serve("/a", bytes(8 * MB)), origin.serve("/b", bytes(8 * MB + 1))
    one, other = on_redis.machine(), on_redis.machine()

    for machine in (one, other):
        fetch_all(machine, [largest, larger, larger]).finish()

    assert layers(other) == ["shared", "origin", "disk"]
    assert (other.home / "a").read_bytes().count(0) == 8 * MB
    assert not notices(one)


def test_a_machine_without_a_disk_layer_uses_the_shared_one(on_redis, origin):
    url = origin.serve("/a", "body")

    for _ in range(2):
        assert on_redis.machine(storage={"kind": "memory"}).curl(url).text == "body"

    assert origin.count() == 1


def test_with_a_key_the_server_learns_nothing_and_only_that_key_reads(on_redis, origin, tmp_path):
    def machine_with(secret):
        (tmp_path / secret).write_text(secret * 32)
        return on_redis.machine(storage={"encryption_key_file": tmp_path / secret})

    url = origin.serve("/hidden-path", Response("hidden body", headers={"X-A": "hidden field"}))
    machine_with("a").curl(url)
    [key] = on_redis.server.values()
    assert "hidden" not in on_redis.server("GET", key)

    for machine in (machine_with("b"), on_redis.machine(), machine_with("a")):
        assert machine.curl(url).text == "hidden body"
    assert origin.count() == on_redis.count_values() == 3
    machine_with("a").run("--purge", "*")
    assert on_redis.count_values() == 2 and key not in on_redis.server.values()


@pytest.mark.parametrize("disturbance", [
    "fork", "descriptors", "child_process", pytest.param("threads", marks=pytest.mark.threads)])
def test_the_connection_survives_and_harms_nothing_in(fleet, origin, disturbance):
    urls = numbered(origin, 8)
    fetch_all(fleet.machine(), urls).finish()
    machine = fleet.machine()

    assert disturbed(machine, disturbance, urls) == "/0/1/2/3/4/5/6/7"

    assert origin.count() == 8
    assert not notices(machine)


@pytest.mark.unsanitized("the sanitizer needs descriptors of its own")
def test_a_program_with_few_descriptors_keeps_them_all(on_redis, origin):
    machine = on_redis.machine({"ttl_s": 3600, "rate_limit": {"refill_per_sec": 1000}})
    url = origin.serve("/a", "body")
    command = next(command for least in range(4, 20)
                   for command in [("prlimit", f"--nofile={least}", "curl", "-sS", url)]
                   if machine.plain(*command, status=None).returncode == 0)

    assert machine.run("--log", "off", *command).text == "body"


def test_a_frozen_server_costs_three_timeouts_then_the_machine_skips_it(fleet, origin):
    urls = numbered(origin, 6)
    machine = fleet.machine(timeout_s=0.1)
    fleet.server.freeze()

    assert [machine.curl(url, timeout=10).text for url in urls[:2]] == ["/0", "/1"]
    assert machine.curl("-Z", urls[2], timeout=10).text == "/2"
    assert machine.curl(*urls[3:]).text == "/3/4/5"

    assert notices(machine) == ["shared-error"] * 3 + ["layer-suspended"]
    assert "timeout_s" in machine.events("notice")[0]["detail"]
    status = " ".join(machine.run("--status", status=None).text.split())
    assert "suspended" in status and "timeout_s" in status


@pytest.mark.parametrize("blow", ["kill", "freeze"])
def test_a_server_lost_in_mid_run_fails_no_request(fleet, origin, blow):
    urls = numbered(origin, 8)

    def strike(request):
        getattr(fleet.server, blow)()
        return bytes(6 * MB)  # more than the socket takes

    origin.serve("/2", strike)
    machine = fleet.machine(timeout_s=0.2)

    fetch_all(machine, urls).finish()

    if blow == "kill":
        fleet.server.start()
    assert (machine.home / "2").stat().st_size == 6 * MB
    assert (machine.home / "7").read_text() == "/7"
    assert notices(machine)[-1] == "layer-suspended"


def test_an_invalidation_that_the_server_missed_still_holds_on_this_machine(on_redis, origin):
    url = origin.serve("/a", "old", "done", "new")
    machine = on_redis.machine()
    machine.curl(url)

    with closing(ReservedPort()) as nobody:
        join(machine, {"url": f"redis://127.0.0.1:{nobody.number}"}).curl("-d", "change", url)

    assert join(machine, on_redis.shared).curl(url).text == "new"


@pytest.mark.parametrize("shared", [{"url": "redis://cache.invalid"},
                                    {"url": "s3://fleet", "endpoint": "http://cache.invalid"}],
                         ids=["redis", "s3"])
def test_a_silent_name_server_costs_no_more_than_the_timeout(cache, origin, c_client, shared):
    resolver = c_client("silent_resolver", "-shared", libraries=[])
    join(cache, {**shared, "timeout_s": 0.1})

    assert cache.curl(origin.serve("/a", "body"), env={"LD_PRELOAD": resolver},
                      timeout=20).text == "body"
    assert "timeout_s" in cache.events("notice")[0]["detail"]
