"""Benders on real ranks: the same answers as on one, and messages that do not grow."""

import json

import numpy as np
import pytest

from decomposition.ranks import Ranks, world
from rwsp import load_case
from rwsp.errors import InfeasibleWindowError
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.window.build import window_at
from tests.equipped import equipped
from tests.launch import python
from tests.markets import random_window, share_of


def answers(ranks):
    windows = [share_of(random_window(seed, extended=seed % 2), ranks) for seed in range(10)]
    windows.append(share_of(random_window(3, extended=True, scenarios=9, buses=30), ranks))
    windows += [share_of(equipped(random_window(s, extended=True), s), ranks) for s in (2, 6)]
    windows.append(window_at(load_case("isone8").resample(scenarios=700), 6, ranks))
    found = [clear_window(window, Benders(), ranks) for window in windows]
    with pytest.raises(InfeasibleWindowError) as refusal:
        clear_window(
            share_of(equipped(random_window(7, extended=True), 7), ranks), Benders(), ranks
        )
    return {
        "refusal": str(refusal.value),
        "status": [cleared.status for cleared in found],
        "cost": [cleared.certificate.cost for cleared in found],
        "lmp": found[-1].prices.lmp[0].tolist(),
    }


@pytest.mark.parametrize("count", [2, 3])
def test_the_number_of_ranks_changes_nothing(count):
    alone = answers(Ranks())
    shared = json.loads(python(__file__, ranks=count).stdout)
    assert shared["refusal"] == alone["refusal"]
    assert shared["status"] == alone["status"]
    np.testing.assert_allclose(shared["cost"], alone["cost"], rtol=1e-9)
    np.testing.assert_allclose(shared["lmp"], alone["lmp"], atol=0.01)


def test_what_is_sent_per_iteration_does_not_grow_with_the_scenarios():
    sent = []
    for count in (1000, 16000):
        ranks = Ranks()
        window = window_at(load_case("isone8").resample(scenarios=count), 6, ranks)
        iterations = clear_window(window, Benders(), ranks).iterations
        sent.append(ranks.bytes_reduced / len(iterations))
    assert sent[1] < 1.1 * sent[0]


if __name__ == "__main__":
    result = answers(world())
    if world().is_root:
        print(json.dumps(result))
