import pytest

from tests.support.requirements import skip_unless


def test_a_missing_requirement_skips_on_a_developers_machine(monkeypatch):
    monkeypatch.delenv("CI", raising=False)
    assert skip_unless(False, "the data is absent").args == (True,)


def test_a_missing_requirement_fails_in_ci(monkeypatch):
    monkeypatch.setenv("CI", "true")
    with pytest.raises(pytest.fail.Exception, match="the data is absent"):
        skip_unless(False, "the data is absent")


def test_a_requirement_that_is_met_skips_nothing(monkeypatch):
    monkeypatch.setenv("CI", "true")
    assert skip_unless(True, "the data is absent").args == (False,)
