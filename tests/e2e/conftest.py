"""End-to-end tests run real programs against servers on loopback.

    from support.origin import Response

    def test_the_second_run_is_a_hit(cache, origin):
        url = origin.serve("/a", Response("hello", headers={"ETag": '"1"'}))
        for _ in range(2):
            assert cache.run("--ttl", "1h", "curl", "-sS", url).text == "hello"
        assert origin.count("/a") == 1
        assert cache.statuses() == ["http-200", "cache-hit"]

    cache, new_cache    a user with a HOME, store and log of their own     support/cache.py
    origin, new_origin  a scriptable HTTP/1.1 server                       support/origin.py
    tls_origin          the same over TLS; trust it with `ca.file`         support/tls.py
    h2                  nginx: HTTP/2 over TLS in front of `h2.origin`     support/nginx.py
    git_origin          a repository served by smart HTTP                  support/git.py
    proxy, new_proxy    a forward proxy to loopback                        support/proxy.py
    c_client            c_client("name") builds clients/name.c             support/build.py

support/wait.py has `wait_until`, and support/ports.py a port that no other test can take.

Run `make`, then `/usr/bin/python3 -m pytest tests/e2e`. WITHCACHE_BUILD_DIR selects another build.
If that has a sanitizer, its runtime is preloaded, any report fails the test, and tests marked
`@pytest.mark.unsanitized("why")` are left out.
"""

import contextlib
import functools
import itertools
import os

import pytest

from support import build
from support.cache import Cache
from support.git import GitOrigin
from support.nginx import Http2Front
from support.origin import Origin
from support.proxy import Proxy
from support.tls import Authority


def pytest_configure():
    for name in ("libwithcache.so", "libwithcache-engine.so", "withcache-helper"):
        if not (build.BUILD / name).exists():
            raise pytest.UsageError(f"{build.BUILD / name} is missing: run make first")


def pytest_collection_modifyitems(config, items):
    # These build a package, which takes longest: started last, they would leave a core idle.
    items.sort(key=lambda item: item.path.name != "test_install.py")
    if build.sanitizer_runtime():
        left_out = [item for item in items if item.get_closest_marker("unsanitized")]
        items[:] = [item for item in items if not item.get_closest_marker("unsanitized")]
        config.hook.pytest_deselected(items=left_out)


@pytest.fixture
def cleanup():
    """An ExitStack that unwinds when the test ends."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def new_cache(tmp_path, cleanup):
    numbers = itertools.count(1)
    return lambda: cleanup.enter_context(Cache(tmp_path / f"home{next(numbers)}"))


@pytest.fixture
def cache(new_cache):
    return new_cache()


@pytest.fixture
def new_origin(cleanup):
    return lambda **settings: cleanup.enter_context(Origin(**settings))


@pytest.fixture
def origin(new_origin):
    return new_origin()


@pytest.fixture(scope="session")
def ca(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ca"))


@pytest.fixture
def tls_origin(new_origin, ca):
    return new_origin(tls=ca.server_context)


@pytest.fixture(scope="session")
def running_h2(tmp_path_factory, ca):
    with Origin() as behind, Http2Front(tmp_path_factory.mktemp("nginx"), behind, ca) as front:
        yield front


@pytest.fixture
def h2(running_h2):
    running_h2.origin.reset()
    return running_h2


@pytest.fixture
def git_origin(tmp_path, new_origin):
    return GitOrigin(tmp_path / "git-origin", new_origin())


@pytest.fixture
def new_proxy(cleanup):
    return lambda: cleanup.enter_context(Proxy())


@pytest.fixture
def proxy(new_proxy):
    return new_proxy()


@pytest.fixture(scope="session")
def c_client(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    shared_by_workers = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    return functools.partial(build.compile_client, shared_by_workers / "clients")
