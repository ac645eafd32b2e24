"""Real MPI ranks: the same numbers on any number of them, and no hang when one fails."""

import json
from functools import cache

import pytest

import rwsp
from tests.days import random_day
from tests.launch import python

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SAME_NUMBERS = """
import json, rwsp
from decomposition.ranks import world
from tests.runner.test_ranks import numbers
found = world().gather(numbers())
if found:
    print(json.dumps(found))
"""

# The last FAILING ranks fail in the second window, while the others wait in a collective.
FAIL = """
import sys, rwsp
from decomposition.errors import SolveError
from rwsp.cli import main
from rwsp.methods.benders import Benders

failing, solve = int(sys.argv[1]), Benders.solve
def broken(self, window, context):
    if window.start == 1 and context.ranks.rank >= context.ranks.size - failing:
        raise SolveError("the basis is singular")
    return solve(self, window, context)
Benders.solve = Benders.solve_safely = broken

if sys.argv[2] == "api":
    rwsp.run("two_bus")
sys.argv[1:] = sys.argv[2:]
main()
"""


@cache
def numbers():
    """Unequal probabilities, and two scenarios, which is fewer than three ranks."""
    found = []
    for method, scenarios in [("benders", 4), ("benders", 2), ("ef", 2)]:
        results = rwsp.run(random_day(2, length=2, scenarios=scenarios), method)
        found += [*results.windows.expected_cost, *results.windows.realised_cost]
    case = rwsp.load_case("one_bus")
    case = case.replace(actual_demand=case.tables["demand"].assign(D1=[500, 690]))
    found += list(rwsp.run(case, deviation_charge="realised").load_prices.deviation_charge)
    return found + list(rwsp.audit_bids("one_bus", "G2", ["ramp", "cost"]).gain_at_own_prices)


def test_every_rank_gets_the_costs_of_one_process():
    ranks = 3
    by_rank = json.loads(python("-c", SAME_NUMBERS, ranks=ranks).stdout)
    assert by_rank == [pytest.approx(numbers(), rel=1e-7, abs=1e-3)] * ranks


@pytest.mark.parametrize(("ranks", "failing"), [(3, 2), (2, 2)])
def test_a_failure_on_some_or_all_ranks_gives_one_message(ranks, failing, tmp_path):
    ended = python(
        "-c", FAIL, failing, "run", "two_bus", "--out", tmp_path, ranks=ranks, check=False
    )
    assert ended.returncode == 4
    assert ended.stderr.count("interval 2: the basis is singular") == 1
    assert "Traceback" not in ended.stderr and "failed-window" in ended.stderr
    assert ended.stdout.count("interval 1: optimal") == 1
    assert list(rwsp.load_results(tmp_path).windows.expected_cost) == pytest.approx([950])


def test_a_lone_failure_ends_a_python_script_too():
    ended = python("-c", FAIL, 1, "api", ranks=2, check=False)
    assert ended.returncode == 4
    assert ended.stderr.count("SolverError: interval 2: the basis is singular") == 1


def test_every_method_runs_with_no_mpi_library():
    script = """
import rwsp
for method in ("benders", "ef", "ph", "lshaped"):
    results = rwsp.run("one_bus", method)
    import pyomo.environ
    print(results.windows.expected_cost.sum(), results.summary["versions"]["mpi"])
"""
    words = python("-c", script, env={"MPI4PY_LIBMPI": "no-such-library.so"}).stdout.split()
    assert list(map(float, words[::2])) == pytest.approx([6061.25 + 3408.75] * 4)
    assert words[1::2] == ["None"] * 4


@pytest.mark.parametrize(
    ("launcher", "variables"),
    [
        ("srun", {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}),
        ("mpirun", {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4", "PMIX_RANK": "0"}),
    ],
)
def test_a_launcher_that_does_not_match_the_library_is_refused(launcher, variables, tmp_path):
    """One of four processes, with what its launcher tells it. MPICH would crash on the second."""
    out = tmp_path / "out"
    ended = python("-m", "rwsp", "run", "one_bus", "--out", out, env=variables, check=False)
    assert ended.returncode == 2
    assert f"{launcher}, but" in ended.stderr and "whole job alone" in ended.stderr
    assert not out.exists()


def test_doctor_reports_the_ranks_once():
    report = python("-m", "rwsp", "doctor", ranks=2).stdout
    assert report.count("2, which add up to 2") == 1
    assert "HiGHS 1." in report
