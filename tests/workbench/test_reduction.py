import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import rwsp
from rwsp.case.components import Outage
from rwsp.scenarios.reduction import reduce
from rwsp.scenarios.share import Scenarios
from tests.days import random_day
from tests.tables import minimal, table

OUTAGES = (Outage(), Outage(lines=(0,)), Outage(lines=(0, 1)), Outage(generators=(0,)))


def scenarios(errors, probability, outage=0):
    errors = np.array(errors, float).reshape(1, len(probability), -1)
    outage = np.broadcast_to(outage, errors.shape[:2])
    probability = np.array(probability)
    return Scenarios(len(probability), probability.sum(), 0, probability, errors, outage, OUTAGES)


def test_selection_worked_by_hand():
    # Alone, 1 is nearest to the rest (3.15, against 3.25 for 4). Then 10 saves 2.25, 11 only 2.2.
    given = scenarios([0, 1, 4, 10, 11], [0.2, 0.25, 0.15, 0.15, 0.1])
    kept, _ = reduce(given, 2)
    assert kept.errors.ravel().tolist() == [1, 10]
    assert kept.probability == pytest.approx([0.6, 0.25])
    assert (kept.count, kept.total_probability) == (2, given.total_probability)


@pytest.mark.parametrize("seed", range(6))
def test_selection_is_the_textbook_one_with_its_whole_matrix(seed):
    rng = np.random.default_rng(seed)
    errors, probability = rng.normal(size=(2, 150, 3)), 0.7 * rng.dirichlet(np.ones(150))
    outage = rng.integers(2, size=(2, 150)) * (seed % 2)
    points = np.hstack(list(errors))
    distance = np.where(cdist(outage.T, outage.T) > 0, 1e5, cdist(points, points))
    chosen, nearest = [], np.full(150, np.inf)
    for _ in range(25):
        chosen.append((np.minimum(distance, nearest) @ probability).argmin())
        nearest = np.minimum(nearest, distance[chosen[-1]])
    chosen.sort()

    kept, _ = reduce(Scenarios(150, 0.7, 0, probability, errors, outage, OUTAGES), 25)
    assert np.array_equal(kept.errors, errors[:, chosen])
    assert np.array_equal(kept.outage, outage[:, chosen])
    assert kept.probability == pytest.approx(np.bincount(distance[chosen].argmin(0), probability))


def test_every_pattern_that_fits_is_kept_and_the_rest_join_the_most_alike():
    given = scenarios([0, 90, 50, 0, 0], [0.4, 0.3, 0.1, 0.0, 0.05], [0, 0, 1, 2, 3])
    kept, patterns = reduce(given, 4)
    assert (patterns, kept.outage.tolist()) == (4, [[0, 1, 2, 3]])
    assert kept.probability == pytest.approx([0.7, 0.1, 0.0, 0.05])

    # Two lines out is more like one line out than like none, whatever the errors.
    kept, _ = reduce(replace(given, probability=np.array([0.4, 0.3, 0.1, 0.02, 0.05])), 2)
    assert kept.outage.tolist() == [[0, 1]]
    assert kept.probability == pytest.approx([0.75, 0.12])


def test_identical_scenarios_still_give_the_number_asked_for():
    kept, _ = reduce(scenarios([5] * 6, [0.1] * 6), 3)
    assert len(kept) == 3
    assert kept.probability.sum() == pytest.approx(0.6)


def test_memory_is_far_below_the_distance_matrix():
    given = scenarios(np.random.default_rng(0).normal(size=(3000, 2)), np.full(3000, 1 / 3000))
    tracemalloc.start()
    reduce(given, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 8 / 10


def test_a_reduced_run_is_the_run_of_the_reduced_case():
    def case(*rows):
        return minimal(
            1,
            scenarios=table("scenario probability", *([n, p] for n, p, _ in rows)),
            scenario_errors=table("scenario interval D", *([n, 1, e] for n, _, e in rows)),
        )

    whole = case(("a", 0.3, 10), ("b", 0.1, 12), ("c", 0.2, -20))
    found = rwsp.run(whole, reduce=2)
    wanted = rwsp.run(case(("a", 0.4, 10), ("c", 0.2, -20)))
    assert found.windows["scenarios"].tolist() == [2]
    assert found.windows["expected_cost"][0] == pytest.approx(wanted.windows["expected_cost"][0])
    assert rwsp.run(whole, reduce=9).windows["scenarios"].tolist() == [3]


def test_a_run_warns_of_the_patterns_it_leaves_out():
    with pytest.warns(RuntimeWarning, match="3 outage patterns, and --reduce 2 leaves out the 1"):
        rwsp.run(random_day(0), reduce=2, intervals=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reduce": 0}, "at least 1"),
        ({"reduce": 5, "scenarios": 20_001}, "at most 20,000"),
        ({"reduce": 5, "reserve_requirement": 0.1}, "needs scenarios"),
    ],
)
def test_bad_reductions_write_nothing(options, message, tmp_path):
    with pytest.raises(rwsp.InputError, match=message):
        rwsp.run("isone8", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
