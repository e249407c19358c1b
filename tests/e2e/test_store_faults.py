"""Whatever happens to the store, the program gets the right bytes, and caching resumes."""

import itertools
import os
import random
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support.shop import AS_ORDINARY_USER, ONE_OF_EACH, Item, Shop, flip_bit, mishaps
from support.wait import wait_until

DAMAGE = {
    "truncated": lambda data: data[:len(data) // 2],
    "emptied": lambda data: b"",
    "noise": lambda data: random.Random(1).randbytes(len(data)),
}


@pytest.fixture
def shop(cache, origin):
    return Shop(cache, origin)


@pytest.mark.parametrize("how", DAMAGE)
def test_every_file_is_damaged_in_turn_under_a_running_program(shop, how):
    with shop.resident() as program:
        program.fetch(*ONE_OF_EACH)
        for pattern in ["withcache.format", "*/index.mdb", "*/lock", "*/uses", "*/bodies/*", "*"]:
            paths = [path for path in shop.cache.store.rglob(pattern) if path.is_file()]
            assert paths
            for path in paths:
                path.write_bytes(DAMAGE[how](path.read_bytes()))
            program.fetch(*ONE_OF_EACH, Item(len(pattern)))
            assert program.fetch(*ONE_OF_EACH) == []
    assert shop.fetch(*ONE_OF_EACH) == []


@pytest.mark.parametrize("how", DAMAGE)
def test_a_new_program_finds_every_file_damaged(shop, how):
    shop.fetch(*ONE_OF_EACH)
    for path, data in shop.contents().items():
        path.write_bytes(DAMAGE[how](data))
    shop.assert_caching_works()
    assert len(list(shop.files.glob("bodies/*"))) == 2


@pytest.mark.parametrize("item", ONE_OF_EACH, ids=lambda item: item.name)
def test_a_flipped_bit_in_a_body_is_a_miss(shop, item):
    shop.fetch(item)
    [path] = shop.cache.files_holding(item.body[-50:])
    flip_bit(path, path.read_bytes().index(item.body[-50:]) * 8)
    assert shop.fetch(item, item) == [item]
    assert shop.cache.outcomes()[1] == ("http-200", "corrupt")
    assert shop.status()["evictions"]["corruption"] == 1


def test_a_flipped_bit_far_into_a_huge_body_fails_one_transfer(shop):
    url = shop.origin.serve("/huge", b"x" * (65 << 20))
    shop.cache.curl(url, "-o", os.devnull)
    [path] = shop.files.glob("bodies/*")
    flip_bit(path, 8_000_000)
    failed = shop.cache.curl(url, status=None)
    assert failed.returncode != 0 and set(failed.stdout) == set(b"x")
    assert shop.status()["entries"] == 0


def test_a_writer_dies_at_each_of_its_writes(shop, c_client):
    kept = Item("kept", 90_000)
    shop.fetch(kept)
    for step in itertools.count():
        item = Item(step, 300_000)
        deadly = mishaps(c_client, signal=int(signal.SIGKILL), at=step)
        if shop.start(item, env=deadly).finish(status=None).returncode == 0:
            break
        assert kept not in shop.fetch(Item(f"next{step}"), kept, item)
    assert step > 5
    assert len(list(shop.files.glob("bodies/*"))) == step + 2
    assert list(shop.files.glob("tmp/*")) == []


def test_an_index_that_a_writer_died_in_is_rebuilt_for_the_next(shop, c_client):
    shop.fetch(*ONE_OF_EACH)
    with open(shop.index) as suspect:
        deadly = mishaps(c_client, signal=int(signal.SIGKILL), file="index.mdb")
        shop.start(Item("a"), env=deadly).finish(status=-signal.SIGKILL)
        assert shop.fetch(Item("a"), *ONE_OF_EACH) == [Item("a")]
        assert os.fstat(suspect.fileno()).st_nlink == 0


def test_a_writer_stopped_inside_a_commit_hangs_nobody(shop, c_client):
    changed = Item("changed")
    shop.fetch(*ONE_OF_EACH, changed)
    stopping = mishaps(c_client, signal=int(signal.SIGSTOP), file="index.mdb")
    writer = shop.start(Item("stopped"), env=stopping)
    os.waitid(os.P_PID, writer.pid, os.WSTOPPED)

    assert shop.fetch(*ONE_OF_EACH, Item("new"), Item("new")) == [Item("new")]
    assert shop.notices() == ["store-busy"]
    shop.cache.curl(shop.url(changed), "-d", "a write", "-o", os.devnull)
    assert shop.fetch(changed) == [changed]

    writer.send_signal(signal.SIGCONT)
    shop.finish(writer, Item("stopped"))
    assert shop.fetch(Item("stopped"), changed) == [changed]
    assert shop.fetch(changed) == []


@pytest.mark.parametrize("room", [0, 10_000, 60_000, 600_000])
def test_the_disk_fills_up(shop, c_client, room):
    full = mishaps(c_client, disk_room=room)
    shop.fetch(*ONE_OF_EACH, env=full)
    assert "store-full" in shop.notices()
    assert list(shop.files.glob("tmp/*")) == []
    shop.assert_caching_works()
    assert shop.fetch(Item("new"), *ONE_OF_EACH, env=full) == [Item("new")]
    assert shop.status()["evictions"]["corruption"] == 0


@pytest.mark.parametrize("limit", [0, 5000, 70_000, 500_000])
def test_a_file_size_limit_raises_no_signal(shop, limit):
    limited = ["prlimit", f"--fsize={limit}"]
    shop.fetch(*ONE_OF_EACH, through=limited)
    shop.assert_caching_works()
    assert shop.fetch(Item("new"), *ONE_OF_EACH, through=limited) == [Item("new")]


@pytest.mark.unsanitized("a sanitizer reserves terabytes of address space")
def test_a_large_max_size_takes_no_address_space(shop):
    shop.configure(max_size="500GB")
    limited = ["prlimit", f"--as={200 << 20}"]
    shop.fetch(*ONE_OF_EACH, through=limited)
    assert shop.fetch(*ONE_OF_EACH, through=limited) == []

    os.truncate(shop.index, 1 << 30)
    assert shop.fetch(*ONE_OF_EACH, through=limited) == ONE_OF_EACH
    assert "no-memory" in shop.notices()
    assert shop.fetch(*ONE_OF_EACH) == []


@pytest.mark.unsanitized("a sanitizer needs descriptors of its own")
def test_a_program_that_runs_with_few_descriptors_runs_with_the_cache_too(shop):
    for count in range(4, 12):
        limited = ["prlimit", f"--nofile={count}"]
        items = [*ONE_OF_EACH, Item(count, 300_000), Item(count)]
        urls = map(shop.url, items)
        if shop.cache.plain(*limited, "curl", "-s", *urls, status=None).returncode == 0:
            shop.fetch(*items, through=limited)
    assert shop.fetch(*items, through=limited) == []
    shop.assert_caching_works()
    assert shop.status()["evictions"]["corruption"] == 0


def test_a_read_only_store_serves_hits(shop, cleanup):
    shop.fetch(*ONE_OF_EACH)
    subprocess.run(["chmod", "-R", "a-w", shop.cache.store], check=True)
    cleanup.callback(subprocess.run, ["chmod", "-R", "u+w", shop.cache.store])
    before = shop.contents()
    new = [Item(n) for n in range(5)]
    assert shop.fetch(*new, *ONE_OF_EACH, *new, through=AS_ORDINARY_USER) == new
    assert shop.notices() == ["store-read-only", "layer-suspended"]
    assert shop.contents() == before


def test_a_failing_disk_is_left_alone_and_then_tried_again(shop):
    shop.cache.store.parent.write_text("a file where a directory belongs")
    with shop.resident() as program:
        early = [Item(name) for name in "abc"]
        assert program.fetch(*early, *early) == early
        assert "layer-suspended" in shop.notices()

        shop.cache.store.parent.unlink()
        numbers = itertools.count()
        wait_until(lambda: program.fetch(Item(next(numbers))) and shop.index.exists())
        program.fetch(Item("late"))
    assert "layer-resumed" in shop.notices()
    assert shop.fetch(Item("late")) == []


def test_the_directory_is_deleted_while_in_use(shop):
    with shop.resident() as program:
        program.fetch(*ONE_OF_EACH)
        shutil.rmtree(shop.cache.store)
        assert program.fetch(*ONE_OF_EACH, *ONE_OF_EACH) == ONE_OF_EACH
    assert shop.fetch(*ONE_OF_EACH) == []


def test_the_directory_is_deleted_while_a_body_is_being_stored(shop):
    item = Item("large", 5 << 20)
    writer = shop.start(item)
    first = b""
    while not list(shop.files.glob("tmp/*")):
        first += writer.stdout.raw.read(65536)
    shutil.rmtree(shop.cache.store, ignore_errors=True)
    assert first + writer.finish().stdout == item.body
    shop.assert_caching_works()


def test_the_clock_steps_back(shop, c_client):
    shop.configure(max_entries=3, max_idle_s="1h")
    shop.fetch(*map(Item, "abc"))
    earlier = mishaps(c_client, clock=-30 * 86400)
    shop.fetch(*map(Item, "xyz"), env=earlier)
    assert shop.fetch(*map(Item, "xyz"), env=earlier) == []
    assert shop.status()["evictions"] == {"size": 3, "idle": 0, "health": 0, "corruption": 0}


def assert_refused(shop, reason):
    before = shop.contents()
    assert shop.fetch(*ONE_OF_EACH) == ONE_OF_EACH
    assert shop.cache.outcomes()[-1] == ("http-200", reason)
    shop.cache.run("--clear", status=125)
    assert shop.contents() == before


def test_a_store_of_a_newer_format_is_left_untouched(shop):
    shop.fetch(*ONE_OF_EACH)
    (shop.cache.store / "withcache.format").write_text("withcache store format 2\n")
    assert_refused(shop, "store-newer")


def test_a_store_that_anyone_can_write_is_refused_until_that_is_mended(shop):
    shop.fetch(*ONE_OF_EACH)
    shop.cache.store.chmod(0o1777)
    assert_refused(shop, "store-unsafe")
    shop.cache.store.chmod(0o700)
    assert shop.fetch(*ONE_OF_EACH) == []


def test_a_store_of_another_user_is_refused(shop):
    if os.geteuid() == 0:
        shop.fetch(*ONE_OF_EACH)
        os.chown(shop.cache.store, 65534, 65534)
    else:
        shop.configure(path=Path("/usr/share"))
    assert_refused(shop, "store-unsafe")


def test_a_copy_of_the_store_works_and_lmdb_can_read_its_index(shop):
    shop.fetch(*ONE_OF_EACH)
    copy = shop.cache.home / "copy"
    subprocess.run(["cp", "-r", shop.cache.store, copy], check=True)
    subprocess.run(["chmod", "-R", "755", copy], check=True)
    shop.configure(path=copy)
    assert shop.fetch(*ONE_OF_EACH, Item("new"), Item("new")) == [Item("new")]
    assert "Tree depth" in shop.cache.plain("mdb_stat", "-n", copy / "store.v1/index.mdb").text
