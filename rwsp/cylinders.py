"""One window for mpi-sppy's own driver, so that its other algorithms reach this model.

    python -m mpisppy.generic_cylinders --module-name rwsp.cylinders --case two_bus \\
        --EF --EF-solver-name highs

mpi-sppy fixes the names of the functions here.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from decomposition.ranks import Ranks
from decomposition.sppy.subproblems import Bundles
from rwsp.case import load_case
from rwsp.errors import InputError
from rwsp.scenarios.build import scenario_count
from rwsp.window.build import window_at
from rwsp.window.model import scenario_models


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_optional()
    cfg.add_to_config("case", "A case folder, workbook or bundled example", str, "isone8")
    cfg.add_to_config("interval", "The window's first interval, counted from 1", int, 1)
    cfg.add_to_config(
        "relaxed", "Price imbalance, so that any schedule has a recourse", bool, False
    )


def kw_creator(cfg: Any) -> dict[str, Any]:
    """`--num-scens` samples that many scenarios. Without it, the case's own are used."""
    case = load_case(cfg.case)
    if not 1 <= cfg.interval <= len(case.intervals):
        raise InputError(f"--interval must be from 1 to {len(case.intervals)}, not {cfg.interval}.")
    if cfg.num_scens not in (None, max(scenario_count(case, cfg.interval - 1), 1)):
        case = case.resample(cfg.num_scens)
    window = replace(window_at(case, cfg.interval - 1, Ranks()), relaxed=cfg.relaxed)
    subproblems = Bundles(scenario_models(window))
    cfg.num_scens = len(subproblems.names)
    return {"subproblems": subproblems}


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    return [f"scenario{(start or 0) + s}" for s in range(num_scens)]


def scenario_creator(scenario_name: str, subproblems: Bundles) -> Any:
    if scenario_name not in subproblems.names:
        raise InputError(
            f"The window has {len(subproblems.names)} scenarios, so no {scenario_name}. "
            "For confidence intervals from fresh samples, use `rwsp assess`."
        )
    return subproblems.create(scenario_name)


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    """There is nothing to report for a single scenario."""
