"""Options that the built-in methods share."""

from unittest.mock import Mock

import pytest

import rwsp


@pytest.mark.parametrize("method", ["ph", "lshaped"])
def test_a_finish_by_benders_gets_its_compiled_kernels(method, monkeypatch):
    monkeypatch.setattr("rwsp.methods.benders.prepare", prepare := Mock())
    rwsp.run("one_bus", method, finish="benders", intervals=1)
    assert prepare.call_count == 1


def test_a_word_is_not_taken_for_true():
    with pytest.raises(rwsp.InputError, match="'warm_start' must be true or false, not 'no'"):
        rwsp.compare("one_bus", "benders:warm_start=no")
