from dataclasses import replace

import numpy as np
import pytest

from decomposition import ProblemError, assess, read_smps
from decomposition.conditioning import in_unit
from examples.farmer import farmer
from tests.triples import SCENARIOS, USUAL, optimum, write


@pytest.mark.parametrize("sign", [1, -1])
def test_the_farmer_has_the_textbook_values(sign):
    """Birge and Louveaux, section 1.1."""
    found = assess(replace(in_unit(farmer(), sign), maximise=sign < 0))
    assert found["wait_and_see"].value == pytest.approx(-115_405.56 * sign, abs=0.01)
    assert found["evpi"].value == pytest.approx(7_015.56, abs=0.01)
    assert found["vss"].value == pytest.approx(1_150, abs=0.01)


def test_every_kind_of_random_entry_counts_in_the_measures(tmp_path):
    found = assess(read_smps(write(tmp_path)))
    informed = sum(p * optimum([(1, changed)])[0] for p, changed in SCENARIOS)
    mean = {name: sum(p * (USUAL | own)[name] for p, own in SCENARIOS) for name in USUAL}
    assert found["wait_and_see"].value == pytest.approx(informed)
    assert found["mean_value_cost"].value == pytest.approx(optimum(x=optimum([(1, mean)])[1])[0])
    with pytest.raises(ProblemError, match="not a sample"):
        assess(read_smps(tmp_path), samples=100)


def test_a_samples_intervals_hold_the_true_values(tmp_path):
    found = assess(read_smps(write(tmp_path), 30), samples=300, replications=4, confidence=0.99)
    value, low, high = found["optimum"]
    assert low < optimum()[0] < high < 1.5 * low and low < value < high
    assert found["infeasible_probability"].high == pytest.approx(1 - 0.005 ** (1 / 300))


def test_a_mean_value_solution_may_be_infeasible(tmp_path):
    text = "STOCH\nINDEP\n RHS serve 2 0.7\n RHS serve 9 0.3\n UP BND short 0 1\nENDATA"
    found = assess(read_smps(write(tmp_path, stoch=text)))
    assert found["vss"].value == np.inf
    assert found["mean_value_infeasible_probability"].value == pytest.approx(0.3)
