"""With encryption_key_file, the store tells nothing to whoever lacks the key."""

import pytest

from support.origin import Response
from support.shop import ONE_OF_EACH, Item, Shop, flip_bit


@pytest.fixture
def key(cache):
    path = cache.home / "key"
    path.write_text("a secret of thirty-two bytes or more")
    return path


@pytest.fixture
def shop(cache, origin, key):
    shop = Shop(cache, origin)
    shop.configure(encryption_key_file=key)
    return shop


def test_no_url_header_or_body_is_stored_in_clear(shop):
    url = shop.origin.serve("/telling-path", Response("body", headers={"X-Note": "telling-header"}))
    shop.cache.curl(url)
    shop.assert_caching_works()
    stored = b"".join(shop.contents().values())
    for secret in [b"telling", b"HTTP/1.1", *[item.body[-40:] for item in ONE_OF_EACH]]:
        assert secret not in stored
    assert "telling-header" in shop.cache.run("--show", url).text


def test_a_wrong_key_gives_misses_and_destroys_nothing(shop, key):
    shop.fetch(*ONE_OF_EACH)
    right, before = key.read_text(), shop.contents()
    key.write_text(right.upper())
    assert shop.fetch(*ONE_OF_EACH) == ONE_OF_EACH
    assert shop.cache.outcomes()[4:] == [("http-200", "wrong-key")] * 4
    assert shop.contents()[shop.index] == before[shop.index]
    key.write_text(right)
    assert shop.fetch(*ONE_OF_EACH) == []


def test_a_tampered_body_is_a_miss(shop):
    item = Item("file", 90_000)
    shop.fetch(item)
    flip_bit(next(shop.files.glob("bodies/*")), 12345)
    assert shop.fetch(item, item) == [item]


def test_a_key_file_that_cannot_be_read_never_means_clear_text(shop, key):
    key.unlink()
    url = shop.url(Item("a"))
    assert str(key) in shop.cache.curl(url, status=125).stderr
    assert shop.cache.preloaded("curl", "-s", url).stdout == Item("a").body
    assert not shop.files.exists()
