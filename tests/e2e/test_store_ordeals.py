"""Crowds, kills, flipped bits and huge bodies. `make soak` runs them at full size."""

import random
import signal
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.cache import Via
from support.origin import Response
from support.shop import SOAK, Item, Shop, flip_bit

MB = 1 << 20


@pytest.fixture
def shop(cache, origin):
    return Shop(cache, origin)


def test_readers_and_writers_are_killed_at_random_moments(shop):
    shop.configure(max_size="6MB")
    kills, lanes = (1000 if SOAK else 16), 4
    items = [Item(n, size) for n in range(20) for size in (100, 5000, 12_000, 40_000, 400_000)]
    bodies = {item: item.body for item in items}

    def start_and_kill(lane):
        chance, killed = random.Random(lane), 0
        while killed < kills // lanes:
            order = chance.choices(items, k=100)
            process = shop.start(*order)
            got = process.stdout.raw.read(1)
            got += process.stdout.read(chance.randrange(1_000_000))
            time.sleep(chance.random() / 1000)
            process.kill()
            got += process.stdout.read()
            assert process.finish(status=None).returncode in (0, -signal.SIGKILL)
            right = b"".join(map(bodies.get, order)).startswith(got)
            assert right, "the program got other bytes"
            killed += process.returncode != 0

    with ThreadPoolExecutor(lanes) as pool:
        list(pool.map(start_and_kill, range(lanes)))
    shop.assert_caching_works()
    assert shop.disk_use() <= 6.6 * MB
    assert shop.status()["evictions"]["corruption"] == 0
    assert b'"corrupt"' not in shop.cache.log.read_bytes()


def test_a_crowd_of_processes_starts_on_an_empty_store(shop):
    orders = [[Item("common"), Item(n, 5000), Item(n, 20_000)] for n in range(300 if SOAK else 20)]
    crowd = [shop.start(*order) for order in orders]
    for process, order in zip(crowd, orders):
        shop.finish(process, *order)

    # On a machine so busy that a writer waited two seconds for its turn, it has said so.
    assert set(shop.notices()) <= {"store-busy"}
    everything = {item for order in orders for item in order}
    again = shop.fetch(*everything)
    print(f"{len(crowd)} processes stored {len(everything) - len(again)} of {len(everything)}")
    assert len(again) <= 2 * len(shop.notices())


def test_a_flipped_bit_in_the_index_crashes_no_program(shop):
    items = [Item(n, size) for n in range(15) for size in (50, 900, 5000)]
    shop.configure(max_entries=len(items))
    shop.fetch(*items)
    whole, chance = shop.index.read_bytes(), random.Random(1)
    trials = 1000 if SOAK else 8
    for trial in range(trials):
        shop.index.write_bytes(whole)
        flip_bit(shop.index, chance.randrange(len(whole) * 8))
        new = Item(f"new{trial}")
        assert shop.fetch(*items, new, new).count(new) == 1
    print(f"no crash and no wrong byte in {trials} trials")


@pytest.mark.unsanitized("a sanitizer keeps freed memory")
@pytest.mark.parametrize("encrypted", [False, True])
def test_a_huge_body_is_streamed_in_and_out(shop, encrypted):
    key = shop.cache.home / "key"
    key.write_bytes(bytes(range(32)))
    shop.configure(max_size="3GB", **({"encryption_key_file": key} if encrypted else {}))
    count, piece, expected = (1024 if SOAK else 24), Item("piece", MB).body, 0
    for _ in range(count):
        expected = zlib.crc32(piece, expected)
    url = shop.origin.serve("/huge", lambda _: Response([piece] * count))

    def peak_memory(start):
        curl, crc, peak = start("curl", "-sS", url), 0, 0
        while data := curl.stdout.read(MB):
            crc = zlib.crc32(data, crc)
            with open(f"/proc/{curl.pid}/status") as status:
                peak = max([peak, *(int(line.split()[1]) for line in status if "VmHWM" in line)])
        curl.finish()
        assert crc == expected
        return peak * 1024

    plain = peak_memory(lambda *command: shop.cache.start(*command, via=Via.PLAIN))
    extra = [peak_memory(shop.cache.start) - plain for _ in ("miss", "hit")]
    print(f"{count} MB took {extra[0] / MB:.1f} MB more to store, {extra[1] / MB:.1f} MB to serve")
    assert shop.cache.statuses() == ["http-200", "cache-hit"]
    assert max(extra) < 16 * MB
    shop.cache.run("--clear")
