"""Tests that need real data or another program skip without it, except in CI, which has to run them all."""

import os

import pytest


def skip_unless(is_present, reason):
    """Return a mark that skips a test if what it needs is absent. In CI, fail the collection instead."""
    if not is_present and os.environ.get("CI"):
        pytest.fail(f"CI has to run every test, but {reason}", pytrace=False)
    return pytest.mark.skipif(not is_present, reason=reason)
