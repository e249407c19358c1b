"""The stores in tests/fixtures/, which every later build must read.

Each format gets its fixtures once, from the first build that writes it:

    cd tests/e2e && /usr/bin/python3 -m support.fixture_store ../fixtures/store-v1
"""

import shutil
import sys
import tempfile
from pathlib import Path

from support import build
from support.cache import Cache
from support.origin import Origin, Response

FIXTURES = build.ROOT / "tests" / "fixtures"
SECRET = "the key of the encrypted fixture, which is no secret"


def numbered(lines: int) -> str:
    return "".join(f"{line:09}\n" for line in range(lines))


# Path and body: in a leaf, in a page of its own, and in a file of two blocks.
BODIES = {"/leaf": "hello\n", "/page": numbered(500), "/file": numbered(6600)}
HOST = "fixture.example"


def configure(cache: Cache, kind: str, path: Path) -> None:
    key = cache.home / "key"
    key.write_text(SECRET)
    storage = {"path": path, **({"encryption_key_file": key} if kind == "encrypted" else {})}
    cache.configure({"storage": storage, "telemetry": {"path": cache.home / "events.jsonl"},
                     "controller": {"default": "CACHE"}})


def record(target: Path) -> None:
    with tempfile.TemporaryDirectory() as home, Cache(Path(home, "home")) as cache, \
            Origin() as proxy:
        for kind in "clear", "encrypted":
            configure(cache, kind, target / kind)
            for path, body in BODIES.items():
                proxy.serve(f"http://{HOST}{path}", Response(body, headers={"ETag": f'"{path}"'}))
                cache.curl("-f", "-x", proxy.url(), f"http://{HOST}{path}", options=["--record"])
            cache.run("--vacuum")
            shutil.rmtree(target / kind / "turns", ignore_errors=True)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
