"""A store of format 1 is read by every build. Mend the build, never the fixture."""

import shutil

import pytest

from support.fixture_store import BODIES, FIXTURES, HOST, configure


@pytest.fixture(params=["clear", "encrypted"])
def old_store(request, cache):
    copy = shutil.copytree(FIXTURES / "store-v1" / request.param, cache.home / "copy")
    copy.chmod(0o755)
    configure(cache, request.param, copy)


def assert_replays(cache):
    for path, body in BODIES.items():
        replayed = cache.curl("-i", f"http://{HOST}{path}", options=["--replay"]).text
        assert f'ETag: "{path}"\r\n' in replayed
        assert replayed.endswith("\r\n\r\n" + body)


def test_a_recording_of_format_1_replays(cache, old_store):
    assert_replays(cache)


def test_a_store_of_format_1_passes_verification_and_takes_new_entries(cache, origin, old_store):
    cache.run("--verify")
    url = origin.serve("/new", "new" * 200_000)
    for _ in range(2):
        cache.curl(url, options=["--ttl", "1h"])
    assert origin.count() == 1
    assert_replays(cache)
