"""Servers and tools for the end-to-end tests. conftest.py says how to use them."""

import pytest

pytest.register_assert_rewrite("support.cache", "support.compare")
