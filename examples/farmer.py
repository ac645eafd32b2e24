"""The farmer's problem, solved by every method of `decomposition`.

    python examples/farmer.py        or        mpiexec -n 2 python examples/farmer.py

A farmer divides 500 acres among wheat, corn and sugar beets before the harvest is known, and
trades afterwards. The data are from Birge and Louveaux, Introduction to Stochastic Programming,
section 1.1: the best plan is 170, 80 and 250 acres, for an expected profit of $108,390.
"""

import numpy as np

from decomposition import FirstStage, Problem, Recourse, solve


def farmer() -> Problem:
    planting = FirstStage(
        cost=np.array([150.0, 230.0, 260.0]),  # $ per acre
        lower=np.zeros(3),
        upper=np.full(3, 500.0),
        matrix=np.ones((1, 3)),
        row_lower=np.array([-np.inf]),
        row_upper=np.array([500.0]),
    )
    # The weather changes a matrix, not just a right-hand side, so each year is a group of its own.
    return Problem(planting, [trading(year, share) for year, share in enumerate([0.8, 1.0, 1.2])])


def trading(year: int, share_of_mean_yield: float) -> Recourse:
    """Tons: buy wheat, buy corn, sell wheat, sell corn, sell beets within the quota and beyond."""
    return Recourse(
        cost=np.array([238.0, 210.0, -170.0, -150.0, -36.0, -10.0]),
        lower=np.zeros(6),
        upper=np.array([np.inf, np.inf, 2000.0, 2000.0, 6000.0, 12000.0]),  # only the quota binds
        recourse=np.array([[1.0, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]]),
        technology=share_of_mean_yield * np.diag([2.5, 3.0, 20.0]),
        random=np.zeros((3, 0)),
        row_lower=np.array([200.0, 240.0, 0.0]),  # cattle feed
        row_upper=np.full(3, np.inf),
        probability=np.array([1 / 3]),
        samples=np.zeros((1, 0)),
        scenarios=np.array([year]),
    )


if __name__ == "__main__":
    for method in ("benders", "ef", "ph", "lshaped"):
        result = solve(farmer(), method, gap=1e-7)
        acres = " ".join(f"{area:6.1f}" for area in result.x)
        line = f"{method:8} profit {-result.cost:9.1f}  acres {acres}"
        print(f"{line}  iterations {len(result.iterations)}")
