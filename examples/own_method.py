"""Two methods of your own, a callback, and a comparison with the built-in one.

python examples/own_method.py        or        mpiexec -n 2 python examples/own_method.py
"""

import numpy as np
import pyomo.environ as pyo

import decomposition
import rwsp


class GrowingSubset:
    """Finds only a dispatch: plan for a few scenarios, and add the one that turns out worst."""

    def __init__(self, rounds=4):
        self.rounds = rounds

    def solve(self, window, context):
        tools = rwsp.Toolkit(window, context)
        probability, chosen = tools.probability, []
        best, best_cost = None, np.inf
        while best is None or len(chosen) <= self.rounds:
            context.progress.check_time()
            share = probability.sum() / max(len(chosen), 1)
            model = tools.model(dict.fromkeys(chosen, share))
            tools.solve(model)  # raises if infeasible, and rwsp then relaxes the window
            dispatch = tools.dispatch(model)
            cost, by_scenario = tools.evaluate(dispatch)  # infinite where it cannot cope
            if cost < best_cost:
                best, best_cost = dispatch, cost
            context.progress.record(-np.inf, best_cost, scenarios=len(chosen))
            if len(chosen) == len(probability):
                break
            by_scenario[chosen] = -np.inf
            chosen.append(int(by_scenario.argmax()))
        return tools.from_dispatch(best)


class InteriorPoint:
    """Brings its own duals: the whole Pyomo model, given to a Pyomo solver on rank 0."""

    def solve(self, window, context):
        tools, models = rwsp.Toolkit(window, context), []

        def solve_whole():
            model = tools.model()
            highs = pyo.SolverFactory("appsi_highs")
            results = highs.solve(model, options={"solver": "ipm"}, load_solutions=False)
            verdict = str(results.solver.termination_condition)
            if verdict.startswith("infeasible"):
                raise decomposition.InfeasibleError(verdict)
            if verdict != "optimal":
                raise decomposition.SolveError(f"HiGHS ended with the status {verdict}")
            model.solutions.load_from(results)
            models.append(model)
            return pyo.value(model.cost)

        cost = context.ranks.on_root(solve_whole)
        context.progress.record(cost, cost)
        return tools.from_models(models)


def watch(interval, iteration):
    """Called on rank 0 after each iteration, of any method."""
    print(f"interval {interval}, iteration {iteration.number}: ${iteration.upper_bound:,.2f}")


if __name__ == "__main__":
    case = rwsp.load_case("isone8").replace(window=2).resample(scenarios=10)
    rwsp.run(case, GrowingSubset(), intervals=2, callback=watch)
    table, iterations = rwsp.compare(case, ["benders", GrowingSubset(), InteriorPoint()])
    print(table.to_string(columns=["method", "status", "cost", "gap"]))  # every rank has it
