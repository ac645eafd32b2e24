"""Time each part of Benders against its alternatives, on SMPS problems.

    python examples/benchmarks/parts.py FOLDER/ssn FOLDER/storm FOLDER/20term

Each row changes one choice from the defaults. A cost that differs from theirs stops it.
"""

import argparse
import math
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

import decomposition

GAP = 1e-6
CHOICES = [
    {},
    {"stabilisation": "in-out"},
    {"stabilisation": "none"},
    {"cut_groups": 1000},
    {"cut_groups": 30},
    {"subproblem_solver": "highs"},
]


def timed(problem: decomposition.Problem, limit: float, choice: dict) -> tuple[float | None, str]:
    started = time.perf_counter()
    try:
        result = decomposition.solve(problem, gap=GAP, time_limit=limit, **choice)
    except decomposition.LimitError:
        return None, f"Over {limit:g} s"
    return result.cost, f"{time.perf_counter() - started:.2g} s, {len(result.iterations)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--time-limit", type=float, default=15.0)
    options = parser.parse_args()
    problems = [decomposition.read_smps(path, options.samples) for path in options.problems]
    costs = [decomposition.solve(problem, gap=GAP).cost for problem in problems]
    print(f"| Seconds, and passes | {' | '.join(path.name for path in options.problems)} |")
    print("|---" + "|--:" * len(problems) + "|")
    for choice in CHOICES:
        found, cells = zip(*(timed(p, options.time_limit, choice) for p in problems), strict=True)
        for cost, expected in zip(found, costs, strict=True):
            if cost is not None and not math.isclose(cost, expected, rel_tol=2 * GAP):
                sys.exit(f"{choice}: the costs {cost} and {expected} differ.")
        label = "".join(f"`{name}={value!r}`" for name, value in choice.items()) or "Defaults"
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
