"""What `rwsp solve` shows and writes."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from decomposition.progress import Iteration, relative_gap
from decomposition.result import Result
from rwsp.runner.display import counted
from rwsp.workbench.choice import Bench
from rwsp.workbench.files import drafts
from rwsp.workbench.problems import Opened

FILES = ("summary.json", "solution.csv", "duals.csv", "iterations.csv", "scenario_costs.csv")
_PAUSE = 1.0  # seconds between lines of the log
_SHOWN = 10  # values of the solution


class Log:
    """Iterations 1, 2, 4, 8 and so on, and one a second."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._printed = bench, 0.0

    def __call__(self, it: Iteration) -> None:
        if it.number == 1:
            heads = ("Iteration", "Lower bound", "Upper bound", "Gap", "Seconds")
            self._bench.say("\n{:>9} {:>19} {:>19} {:>9} {:>9}".format(*heads))
        if it.number.bit_count() == 1 or it.seconds - self._printed >= _PAUSE:
            self._printed = it.seconds
            self._bench.say(
                f"{it.number:>9} {it.lower_bound:>19.10g} {it.upper_bound:>19.10g} "
                f"{it.gap:>9.1e} {it.seconds:>9.2f}"
            )


def summary_of(opened: Opened, result: Result, seconds: float, **settings: Any) -> dict[str, Any]:
    return {
        "problem": opened.name,
        "sense": "maximise" if opened.problem.maximise else "minimise",
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "upper_bound": result.upper_bound,
        "gap": relative_gap(result.lower_bound, result.upper_bound),
        "scenarios": opened.scenarios,
        "iterations": len(result.iterations),
        "solve_seconds": seconds,
        "recoveries": dict(result.recoveries),
        **settings,
    }


def closing_lines(summary: dict[str, Any], result: Result) -> list[str]:
    word = "profit" if summary["sense"] == "maximise" else "cost"
    kind = "Risk-adjusted" if summary["options"].get("cvar_weight") else "Expected"
    used = result.solution[result.solution.abs() > 1e-9]
    width = max(map(len, used.index[:_SHOWN]), default=0)
    return [
        f"\nSolved by {summary['method']} in {summary['solve_seconds']:.2f} s and "
        f"{counted(summary['iterations'], 'iteration')}.",
        f"{kind} {word} {result.cost:.12g}, certified to a gap of {summary['gap']:.1e}.\n",
        *(f"  {name:<{width}}  {value:.10g}" for name, value in used[:_SHOWN].items()),
        *([f"  and {len(used) - _SHOWN:,} more that are not zero"] if len(used) > _SHOWN else []),
    ]


def step_of(it: Iteration) -> dict[str, Any]:
    bounds = {"lower_bound": it.lower_bound, "upper_bound": it.upper_bound}
    own = {"iteration": it.number, **bounds, "gap": it.gap, "seconds": it.seconds}
    return own | {name: value for name, value in it.extra.items() if name not in own}


def write(out: Path, summary: dict[str, Any], result: Result, costs: pd.Series | None) -> None:
    finite = {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in summary.items()}
    with drafts(out) as folder:
        (folder / FILES[0]).write_text(json.dumps(finite, indent=2) + "\n")
        result.solution.rename("value").to_csv(folder / FILES[1], index_label="name")
        result.duals.rename("value").to_csv(folder / FILES[2], index_label="name")
        pd.DataFrame(map(step_of, result.iterations)).to_csv(folder / FILES[3], index=False)
        if costs is not None:
            costs.rename("cost").to_csv(folder / FILES[4], index_label="scenario")
    if costs is None:  # an earlier solve's would mislead
        (out / FILES[4]).unlink(missing_ok=True)
