"""curl under withcache, through libcurl's easy API or, with --parallel, its multi API.

    ask = asker_fixture()                       # at the top of a module: each test runs twice

    def test_a_hit(ask, origin):
        ask.policy(ttl_s=60)                    # for every path of 127.0.0.1
        reply = ask(url, "-H", "A: 1")          # .status, .text, .header(name)
"""

from dataclasses import dataclass
from typing import Any, Optional, Sequence

import pytest

from support.cache import Cache
from support.origin import find_header


@dataclass
class Reply:
    status: int
    headers: list[tuple[str, str]]
    body: bytes

    @classmethod
    def parse(cls, output: bytes) -> "Reply":
        head, _, body = output.partition(b"\r\n\r\n")
        status_line, *lines = head.decode("latin-1").split("\r\n")
        pairs = (line.partition(":") for line in lines)
        return cls(int(status_line.split()[1]),
                   [(name, value.strip()) for name, _, value in pairs], body)

    @property
    def text(self) -> str:
        return self.body.decode()

    def header(self, name: str) -> Optional[str]:
        return find_header(self.headers, name)


class Asker:
    def __init__(self, cache: Cache, flags: Sequence[str] = ()) -> None:
        self.cache = cache
        self.flags = flags
        self.policy()

    def policy(self, **keys: Any) -> None:
        self.cache.configure({"hosts": {"127.0.0.1": {"cache": True, **keys}}})

    def __call__(self, url: str, *arguments: object, **how: Any) -> Reply:
        return Reply.parse(self.cache.curl(*self.flags, "-i", *arguments, url, **how).stdout)

    def fails(self, url: str, *arguments: object, **how: Any) -> int:
        """Returns curl's exit status."""
        return self.cache.curl(*self.flags, *arguments, url, status=None, **how).returncode


def asker_fixture() -> Any:
    @pytest.fixture(name="ask", params=[(), ("--parallel",)], ids=["easy", "multi"])
    def fixture(request: pytest.FixtureRequest, cache: Cache) -> Asker:
        return Asker(cache, request.param)

    return fixture
