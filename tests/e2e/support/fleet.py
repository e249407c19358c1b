"""What the tests of politeness, coalescing and the shared layer have in common."""

from pathlib import Path
from typing import Any, Iterable, Mapping, Optional, Sequence

import pytest

from support.build import CLIENTS
from support.cache import Cache, Process
from support.origin import Request

PYTHON = "/usr/bin/python3"

# curl uses the easy API, and under -Z the multi API.
both_apis = pytest.mark.parametrize("api", [[], ["-Z"]], ids=["easy", "multi"])


def join(cache: Cache, shared: Mapping[str, Any], policy: Optional[Mapping[str, Any]] = None,
         **storage: object) -> Cache:
    """Makes `cache` a machine of a fleet. The timeout allows for a loaded test machine."""
    cache.configure({"storage": {"shared": {"timeout_s": 10, **shared}, **storage},
                     "hosts": {"127.0.0.1": {"ttl_s": 3600} if policy is None else policy}})
    return cache


def layers(cache: Cache) -> list[str]:
    """Where each request's answer came from."""
    return [event["layer"] if event["status"] in ("cache-hit", "cache-stale") else "origin"
            for event in cache.events()]


def notices(cache: Cache) -> list[str]:
    return [event["reason"] for event in cache.events("notice")]


def gaps(requests: Sequence[Request]) -> list[float]:
    return [later.at - earlier.at for earlier, later in zip(requests, requests[1:])]


def fetch_all(cache: Cache, urls: Iterable[str], *options: object) -> Process:
    """Starts one curl that saves each URL to a file named after it."""
    return cache.start("curl", "-sSf", "--no-progress-meter", "--remote-name-all", *options, *urls)


def disturbed(cache: Cache, disturbance: str, urls: Sequence[str]) -> str:
    """Runs clients/disturbed.py, and returns the bodies that it got."""
    script: Path = CLIENTS / "disturbed.py"
    return cache.run(PYTHON, script, disturbance, *urls).text
