"""A cached origin whose every body follows from its name and size, for the store's tests.

    shop = Shop(cache, origin)
    shop.configure(max_size="2MB")          # keys of `storage`
    shop.fetch(Item("a", 5000), ...)        # one curl; checks the bytes; returns those it fetched
    with shop.resident() as program: ...    # a program that lives on, with the same `fetch`
"""

import contextlib
import os
import random
import subprocess
import sys
import zlib
from pathlib import Path
from typing import Any, Iterator, NamedTuple, Sequence

from support import build
from support.cache import Cache, Process
from support.origin import Origin, Request, Response

SOAK = bool(os.environ.get("WITHCACHE_SOAK"))

# Root may write anywhere, unless it gives that up.
AS_ORDINARY_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


class Item(NamedTuple):
    name: object
    size: int = 100

    @property
    def path(self) -> str:
        return f"/{self.size}/{self.name}"

    @property
    def body(self) -> bytes:
        return random.Random(self.path).randbytes(self.size)


# In a leaf of the index, in pages of its own, in a file, and streamed from a file.
ONE_OF_EACH = [Item("tiny", 100), Item("inline", 9000), Item("file", 90_000),
               Item("streamed", 1_500_000)]


def answer(request: Request) -> Response:
    _, size, name = request.path.split("/")
    return Response(Item(name, int(size)).body)


class Resident:
    def __init__(self, shop: "Shop", process: Process) -> None:
        self.shop = shop
        self.process = process

    def fetch(self, *items: Item) -> list[Item]:
        before = self.shop.origin.count()
        for item in items:
            self.process.stdin.write(f"{self.shop.url(item)}\n".encode())
            self.process.stdin.flush()
            assert self.process.stdout.readline() == b"%d\n" % zlib.crc32(item.body)
        return self.shop.fetched_since(before, items)


class Shop:
    def __init__(self, cache: Cache, origin: Origin) -> None:
        self.cache = cache
        self.origin = origin
        self.files = cache.store / "store.v1"
        self.index = self.files / "index.mdb"
        # Outside the store, so that it can tell of a store that cannot be used.
        cache.log = cache.home / "events.jsonl"
        origin.serve("/*", answer)
        self.configure()

    def configure(self, **storage: Any) -> None:
        self.cache.configure({"storage": storage, "telemetry": {"path": self.cache.log},
                              "hosts": {self.origin.host: {"ttl_s": "365d"}}})

    def url(self, item: Item) -> str:
        return self.origin.url(item.path)

    def start(self, *items: Item, through: Sequence[object] = (), **how: Any) -> Process:
        return self.cache.start(*through, "curl", "-sS", *map(self.url, items), **how)

    def finish(self, process: Process, *items: Item) -> None:
        result = process.finish(timeout=300)
        assert result.stderr == ""
        right = result.stdout == b"".join(item.body for item in items)
        assert right, "the program got other bytes"

    def fetch(self, *items: Item, **how: Any) -> list[Item]:
        before = self.origin.count()
        self.finish(self.start(*items, **how), *items)
        return self.fetched_since(before, items)

    def fetched_since(self, count: int, items: Sequence[Item]) -> list[Item]:
        by_path = {item.path: item for item in items}
        return [by_path[request.path] for request in self.origin.requests[count:]]

    def assert_caching_works(self) -> None:
        self.fetch(*ONE_OF_EACH)
        assert self.fetch(*ONE_OF_EACH) == []

    @contextlib.contextmanager
    def resident(self, through: Sequence[object] = ()) -> Iterator[Resident]:
        script = build.CLIENTS / "scripts" / "on_request.py"
        process = self.cache.start(*through, sys.executable, script, stdin=subprocess.PIPE)
        yield Resident(self, process)
        assert process.finish().stderr == ""

    def notices(self) -> list[str]:
        return [event["reason"] for event in self.cache.events("notice")]

    def status(self) -> dict[str, Any]:
        return self.cache.run("--status", "--format", "json", status=None).json()

    def disk_use(self) -> int:
        total = 0
        for folder, _, names in os.walk(self.files):
            for name in [".", *names]:
                with contextlib.suppress(FileNotFoundError):
                    total += os.lstat(Path(folder, name)).st_blocks * 512
        return total

    def contents(self) -> dict[Path, bytes]:
        return {path: path.read_bytes() for path in self.cache.store.rglob("*") if path.is_file()}


def flip_bit(path: Path, bit: int) -> None:
    with open(path, "r+b") as file:
        file.seek(bit // 8)
        byte = file.read(1)[0]
        file.seek(bit // 8)
        file.write(bytes([byte ^ 1 << bit % 8]))


def mishaps(c_client: Any, **settings: object) -> dict[str, object]:
    """The variables that turn on clients/mishaps.c."""
    return {"LD_PRELOAD": c_client("mishaps", "-shared", libraries=()),
            **{f"MISHAP_{name.upper()}": value for name, value in settings.items()}}
