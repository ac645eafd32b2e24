"""Progressive hedging with a rule for ρ, and an mpi-sppy extension, of your own.

    python examples/own_hedging.py        or        mpiexec -n 2 python examples/own_hedging.py

A baker chooses how much of five breads to bake, for 600 equally likely days. `rwsp.run` takes the
same `rho` and `extension`.
"""

import numpy as np

import decomposition.sppy  # noqa: F401  before mpi-sppy, to load it quietly and even without MPI
from decomposition import FirstStage, Problem, Recourse, solve
from decomposition.ranks import world

# isort: split
from mpisppy.extensions.extension import Extension


def by_spread(state):
    """Watson and Woodruff's rule, once: each decision's cost over the bundles' disagreement."""
    if state.iteration > 1:
        return None  # no change
    return np.maximum(np.abs(state.cost), 1e-3) / np.maximum(state.spread, 1.0)


class Stiffen(Extension):
    """Raise ρ by a fifth after each of the first ten iterations. `self.opt` is mpi-sppy's PH."""

    def enditer(self):
        if self.opt._PHIter <= 10:
            for bundle in self.opt.local_scenarios.values():
                for rho in bundle._mpisppy_model.rho.values():
                    rho.value *= 1.2


def bakery(days: int = 600) -> Problem:
    """Sell no more of a bread than was baked, or than is wanted."""
    cost, eye = np.array([1.0, 1.5, 2.0, 3.0, 4.0]), np.eye(5)
    zero, most = np.zeros(5), np.full(5, np.inf)
    oven = FirstStage(cost, zero, most, np.ones((1, 5)), np.zeros(1), np.array([450.0]))
    sales = Recourse(
        cost=-2.5 * cost,
        lower=zero,
        upper=most,
        recourse=np.vstack([eye, eye]),
        technology=np.vstack([-eye, 0 * eye]),
        random=np.vstack([0 * eye, -eye]),
        row_lower=np.full(10, -np.inf),
        row_upper=np.zeros(10),
        probability=np.full(days, 1 / days),
        samples=np.random.default_rng(1).gamma(4.0, 25.0, (days, 5)),
    )
    return Problem(oven, [sales])


if __name__ == "__main__":
    trials = {
        "benders": ("benders", {}),
        "ph": ("ph", {"bundles": 4}),
        "ph, own rule": ("ph", {"bundles": 4, "rho": by_spread}),
        "ph, own extension": ("ph", {"bundles": 4, "extension": Stiffen}),
    }
    for label, (method, options) in trials.items():
        result = solve(bakery(), method, gap=1e-4, **options)
        if world().is_root:
            print(f"{label:18} iterations {len(result.iterations):3}  profit {-result.cost:.2f}")
