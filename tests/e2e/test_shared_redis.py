"""What is particular to Redis: logins, damaged values, clusters and the fleet's rate limit."""

import socket
import tempfile
import threading
import time

import pytest

from support.fleet import both_apis, fetch_all, join, layers, notices
from support.origin import Response
from support.servers import Redis, start_cluster

PASSWORD = "hunter2-s3cret"
ACL_USER = "ACL SETUSER ci on >p@ss/word ~withcache:* +@read +@write +select".split()
HOUR, DAY = 3600, 86400
TIMED_OUT = 28


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path / "redis") as server:
        yield server


def assert_two_machines_share(new_cache, origin, url):
    page = origin.serve(f"/{len(origin.requests)}", "body")
    machines = [join(new_cache(), {"url": url}) for _ in range(2)]
    assert [machine.curl(page).text for machine in machines] == ["body"] * 2
    assert layers(machines[1]) == ["shared"]
    return machines[1]


def assert_never_shown(cache, secret):
    reports = [cache.run(*command, status=None) for command in (
        ["--status"], ["--status", "--format", "json"], ["--check"], ["--policy"],
        ["--explain", "http://127.0.0.1/"], ["--print-env"], ["--purge", "none"], ["env"])]
    assert not [report for report in reports if secret in report.text + report.stderr]
    assert not cache.files_holding(secret)


def test_password_user_database_and_unix_socket(new_cache, origin, tmp_path, cleanup):
    path = cleanup.enter_context(tempfile.TemporaryDirectory()) + "/redis.sock"
    redis = cleanup.enter_context(Redis(tmp_path / "redis", "--unixsocket", path,
                                        password=PASSWORD))
    redis(*ACL_USER)

    urls = [f"redis://:{PASSWORD}@127.0.0.1:{redis.port}",
            f"valkey://ci:p%40ss%2Fword@localhost:{redis.port}/1",
            f"unix://:{PASSWORD}@{path}?db=2"]
    for db, url in enumerate(urls):
        machine = assert_two_machines_share(new_cache, origin, url)
        assert len(redis.values(db)) == 1
        machine.run("--purge", "*")
        assert not redis.values(db)
    assert_never_shown(machine, PASSWORD)


@pytest.mark.parametrize("options, login, told", [
    (["--requirepass", "other"], f":{PASSWORD}@", "refused the user or password"),
    (["--rename-command", "AUTH", ""], f":{PASSWORD}@", "refused the user or password"),
    (["--requirepass", "other"], "", "wants a password"),
], ids=["wrong", "quoted back", "missing"])
def test_a_refused_password_is_told_but_not_shown(cache, origin, tmp_path, options, login, told):
    origin.serve("/*", "body")
    with Redis(tmp_path / "redis", *options) as redis:
        join(cache, {"url": f"redis://{login}127.0.0.1:{redis.port}"})

        result = cache.curl(origin.url("/[1-4]"), options=["-v"])

        assert result.text == "body" * 4 and PASSWORD not in result.stderr
        assert notices(cache) == ["shared-error"] * 3 + ["layer-suspended"]
        assert told in cache.events("notice")[0]["detail"]
        assert told in cache.run("--status", "--format", "json", status=None).text
        assert_never_shown(cache, PASSWORD)


def test_a_full_server_is_no_longer_written_but_still_read(new_cache, origin, redis):
    origin.serve("/*", "body")
    join(new_cache(), {"url": redis.url}).curl(origin.url("/early"))
    redis("CONFIG", "SET", "maxmemory", 1)
    machine = join(new_cache(), {"url": redis.url})

    assert machine.curl(origin.url("/[1-5]"), origin.url("/early")).text == "body" * 6

    assert layers(machine)[-1] == "shared"
    assert notices(machine) == ["shared-error"] * 3 + ["layer-suspended"]
    assert "OOM" in machine.run("--status", status=None).text


def test_every_key_expires(cache, origin, redis):
    limit = {"capacity": 5, "refill_per_sec": 5, "shared": True}
    url = origin.serve("/a", "body")
    join(cache, {"url": redis.url}, {"ttl_s": HOUR, "rate_limit": limit}).curl(url)
    cache.curl("-I", url, options=["--ttl", "1"])

    bucket, short, *long = sorted(int(redis("TTL", key)) for key in redis("KEYS", "*").split())

    assert 0 < bucket <= 61 and DAY - 60 < short <= DAY + 1
    assert long == pytest.approx([DAY + HOUR] * 2, abs=60)


def test_a_damaged_or_swapped_value_is_a_miss_and_is_mended(new_cache, origin, redis):
    origin.serve("/*", lambda request: request.path)
    urls = origin.url("/[1-3]")
    join(new_cache(), {"url": redis.url}).curl(urls)
    flipped, swapped, replaced = redis.values()
    redis("COPY", flipped, swapped, "REPLACE")
    redis("SETRANGE", flipped, int(redis("STRLEN", flipped)) - 9, "X")
    redis("SET", replaced, "noise")

    second, third = (join(new_cache(), {"url": redis.url}) for _ in range(2))

    assert second.curl(urls).text == third.curl(urls).text == "/1/2/3"
    assert notices(second) == ["corrupt"] * 3
    assert layers(third) == ["shared"] * 3


@pytest.mark.parametrize("answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"*2147483647\r\n",
                                    b"*1\r\n" * 50, b"$999999999\r\nshort", b":1\r\n" * 2,
                                    b"-MOVED 1 nonsense:x\r\n" * 2, b""], ids=repr)
def test_a_server_that_talks_nonsense_fails_no_request(cache, origin, answer):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        def talk():
            with listener.accept()[0] as connection:
                connection.recv(4096)
                connection.sendall(answer)

        threading.Thread(target=talk, daemon=True).start()
        join(cache, {"url": f"redis://127.0.0.1:{listener.getsockname()[1]}", "timeout_s": 0.2})

        assert cache.curl(origin.serve("/a", "body"), timeout=10).text == "body"
    assert notices(cache) == ["shared-error"]


def test_a_restarted_server_is_found_again_within_one_process(cache, origin, redis):
    def restart(request):
        redis.kill()
        redis.start()
        return "body"

    join(cache, {"url": redis.url}).curl(origin.serve("/a", restart))

    assert len(redis.values()) == 1 and not notices(cache)


def test_a_cluster_of_three(new_cache, origin, tmp_path, cleanup):
    nodes = start_cluster(tmp_path, cleanup)
    origin.serve("/*", lambda request: request.path)
    urls, bodies = origin.url("/[1-40]"), "".join(f"/{number}" for number in range(1, 41))
    limit = {"capacity": 500, "refill_per_sec": 1, "shared": True}
    for node in nodes:
        node(*ACL_USER, "+eval", "+time", "+asking")

    def new_machine(node=nodes[0], **shared):
        return join(new_cache(), {"url": f"redis://ci:p@ss/word@127.0.0.1:{node.port}", **shared},
                    {"ttl_s": HOUR, "rate_limit": limit})

    def assert_a_new_machine_gets_all_from_the_layer(node):
        machine = new_machine(node)
        assert machine.curl(urls).text == bodies
        assert layers(machine) == ["shared"] * 40 and not notices(machine)

    # MOVED: whichever node is named, each value lands on its own.
    writer = new_machine()
    writer.curl(urls)
    assert all(node.values() for node in nodes) and not notices(writer)
    assert_a_new_machine_gets_all_from_the_layer(nodes[1])

    # ASK: a slot is on its way to another node, first with one key across and then with all.
    source, target = nodes[:2]
    slot = source("CLUSTER", "KEYSLOT", source.values()[0])
    target("CLUSTER", "SETSLOT", slot, "IMPORTING", source("CLUSTER", "MYID"))
    source("CLUSTER", "SETSLOT", slot, "MIGRATING", target("CLUSTER", "MYID"))
    first, *others = source("CLUSTER", "GETKEYSINSLOT", slot, 100).split()
    for keys in ([first], others):
        source("MIGRATE", "127.0.0.1", target.port, "", 0, 10000, "KEYS", *keys)
        assert_a_new_machine_gets_all_from_the_layer(nodes[2])
    assert "errorstat_ASK" in source("INFO", "errorstats")

    # A purge visits every node, or says that it may not.
    assert "NOPERM" in writer.run("--purge", origin.url("/1*"), status=125).stderr
    nodes[0]("ACL", "SETUSER", "ci", "+cluster|nodes")
    writer.run("--purge", origin.url("/1*"))
    assert sum(len(node.values()) for node in nodes) == 29

    # A node that freezes or dies fails no request.
    for blow in (nodes[2].freeze, nodes[2].kill):
        blow()
        machine = new_machine(timeout_s=0.05)
        assert machine.curl(urls).text == bodies
        assert "shared-error" in notices(machine)


def limited(cache, redis, capacity, refill_per_sec, **shared):
    limit = {"capacity": capacity, "refill_per_sec": refill_per_sec, "shared": True}
    return join(cache, {"url": redis.url, **shared}, {"rate_limit": limit})


@both_apis
def test_machines_draw_on_one_bucket(new_cache, origin, redis, api):
    one, other = (limited(new_cache(), redis, 3, 0.001) for _ in range(2))
    one.curl(*api, origin.url("/[1-2]"))
    other.curl(*api, origin.url("/3"))

    other.curl(*api, "--max-time", "0.2", origin.url("/4"), status=TIMED_OUT)

    assert origin.count() == 3


def test_busy_machines_keep_to_the_fleets_rate(new_cache, origin, redis):
    origin.serve("/*", "body")
    started = time.monotonic()

    for process in [fetch_all(limited(new_cache(), redis, 1, 30), [origin.url("/[1-6]")], "-Z")
                    for _ in range(3)]:
        process.finish()

    assert origin.count() == 18
    for index, request in enumerate(origin.requests):
        assert request.at - started >= index / 30


def test_retry_after_holds_back_the_whole_fleet(new_cache, origin, redis):
    busy = origin.serve("/busy", Response(status=429, headers={"Retry-After": 50}))
    limited(new_cache(), redis, 9, 9).curl(busy)

    limited(new_cache(), redis, 9, 9).curl("--max-time", "0.2", busy, status=TIMED_OUT)

    assert origin.count() == 1


def test_without_redis_the_local_bucket_goes_on_where_the_fleets_was(cache, origin, redis):
    limited(cache, redis, 3, 0.001).curl(origin.url("/[1-2]"))
    redis.kill()

    cache.curl(origin.url("/3"))
    cache.curl("--max-time", "0.2", origin.url("/4"), status=TIMED_OUT)

    assert origin.count() == 3
