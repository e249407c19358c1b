"""The test that most others are a case of: same output as without the shim, and then a hit."""

from typing import Any

from support.cache import Cache, Result
from support.origin import Origin


def assert_same_and_then_hit(cache: Cache, origin: Origin, *command: object, **how: Any) -> Result:
    """Runs `command` without the shim, cold and warm. Returns the first run."""
    real = cache.plain(*command, **how)
    cold = cache.run("--ttl", "1h", *command, **how)
    assert (cold.stdout, cold.stderr) == (real.stdout, real.stderr)

    asked, logged = origin.count(), len(cache.events())
    warm = cache.run("--ttl", "1h", *command, **how)
    assert (warm.stdout, warm.stderr) == (real.stdout, real.stderr)
    assert "cache-hit" in cache.statuses()[logged:], cache.outcomes()
    assert origin.count() == asked, cache.outcomes()
    return real
