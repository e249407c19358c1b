"""The store stays within what `storage` allows."""

import random

import pytest

from support.shop import Item, Shop, mishaps

MB = 1 << 20
DAY = 86400


@pytest.fixture
def shop(cache, origin):
    return Shop(cache, origin)


def test_max_size_holds_under_concurrent_writers_of_mixed_sizes(shop):
    shop.configure(max_size="4MB")
    choose = random.Random(1).choice
    sizes = [50, 700, 4096, 4096, 15_000, 15_000, 40_000, 300_000, 1_200_000]
    orders = [[Item(f"{writer}-{n}", choose(sizes)) for n in range(30)] for writer in range(4)]
    for writer in [shop.start(*order, stdout=open(shop.cache.home / f"out{n}", "wb"))
                   for n, order in enumerate(orders)]:
        writer.finish()

    for n, order in enumerate(orders):
        assert (shop.cache.home / f"out{n}").read_bytes() == b"".join(i.body for i in order)
    assert 2 * MB < shop.disk_use() <= 4.4 * MB
    assert shop.status()["evictions"]["size"] > 0


def test_room_that_small_entries_took_in_the_index_goes_to_large_ones(shop):
    shop.configure(max_size="2MB")
    shop.fetch(*[Item(n, 12_000) for n in range(200)])
    large = [Item(name, 800_000) for name in "ab"]
    shop.fetch(*large)
    assert shop.disk_use() <= 2.2 * MB
    assert shop.fetch(*large) == []


@pytest.mark.parametrize("eviction, victim", [("fifo", "a"), ("lru", "b"), ("lfu", "c")])
def test_eviction_follows_the_uses_of_short_lived_processes(shop, eviction, victim):
    shop.configure(max_entries=3, eviction=eviction)
    shop.fetch(*map(Item, "abc"))
    for names in "bb", "c", "aa", "d":
        shop.fetch(*map(Item, names))
    assert shop.fetch(*[Item(name) for name in "abcd" if name != victim]) == []
    assert shop.status()["entries"] == 3


def test_the_last_of_many_quick_hits_count_too(shop):
    shop.configure(max_entries=2)
    shop.fetch(Item("a"), Item("b"))
    shop.fetch(*[Item("b")] * 100, Item("a"))
    shop.fetch(Item("c"))
    assert shop.fetch(Item("a")) == []


def test_an_entry_unused_for_max_idle_s_is_swept_by_a_later_miss(shop, c_client):
    shop.configure(max_idle_s="7d")
    idle, used = Item("idle", 90_000), Item("used")
    shop.fetch(idle, used)
    assert shop.fetch(used, env=mishaps(c_client, clock=5 * DAY)) == []
    assert shop.fetch(Item("new"), used, env=mishaps(c_client, clock=8 * DAY)) == [Item("new")]
    status = shop.status()
    assert (status["entries"], status["evictions"]["idle"]) == (2, 1)
    assert list(shop.files.glob("bodies/*")) == []


def test_a_body_over_half_of_max_size_passes_through(shop):
    shop.configure(max_size="1MB")
    half, more = Item("half", MB // 2), Item("more", MB // 2 + 1)
    assert shop.fetch(half, more, half, more) == [half, more, more]
    assert shop.cache.outcomes()[-1] == ("http-200", "too-large")


def test_an_entry_evicted_while_it_is_served_arrives_whole(shop):
    shop.configure(max_entries=1)
    large = Item("large", 5 * MB)
    shop.fetch(large)
    reader = shop.start(large)
    first = reader.stdout.raw.read(1)
    shop.fetch(Item("successor"))
    assert list(shop.files.glob("bodies/*")) == []
    assert first + reader.finish().stdout == large.body
    assert shop.origin.count(large.path) == 1


def test_kind_memory_serves_one_process_within_its_bounds_and_writes_nothing(shop):
    shop.configure(kind="memory", max_size="1MB")
    a, b, c = [Item(name, 400_000) for name in "abc"]
    assert shop.fetch(a, b, a, c, a, b) == [a, b, c, b]
    assert shop.cache.events()[2]["layer"] == "memory"
    assert shop.fetch(a) == [a]
    assert not shop.files.exists()
