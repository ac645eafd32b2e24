"""`rwsp.export`: a window for other solvers."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import pandas as pd

from decomposition.keywords import suggests_keywords
from rwsp.case import Case
from rwsp.case.own_scenarios import OwnScenarios
from rwsp.errors import InfeasibleWindowError, InputError, SolverError
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders
from rwsp.methods.pyomo_window import with_all_scenarios
from rwsp.paths import output_path
from rwsp.runner.run import adjusted
from rwsp.workbench.choice import open_bench
from rwsp.workbench.files import check_free, drafts
from rwsp.workbench.formats import write_mps, write_smps

_FORMATS = {"mps": (write_mps, (".mps",)), "smps": (write_smps, (".cor", ".tim", ".sto"))}


@suggests_keywords
def export(
    case: Case | str | Path,
    out: str | Path,
    format: str | None = None,
    *,
    interval: Any = None,
    window: int | None = None,
    scenarios: int | OwnScenarios | None = None,
    seed: int | None = None,
    n_minus_1: bool = False,
    design: str | None = None,
    imbalance: str | None = None,
    reduce: int | None = None,
    force: bool = False,
    progress: bool = False,
    comm: Any = None,
) -> pd.DataFrame:
    """Write one window into the folder `out` as "mps", "smps" or by default both.

    An `out` that ends in .mps is that one file. The table has a row for each format, with the
    optimum that a solver should find. Every rank must call this, and the root writes.
    """
    with open_bench(comm, progress) as bench:
        case = adjusted(case, window, scenarios, seed, n_minus_1, design, imbalance)
        ranks = bench.ranks
        folder, files = _files(output_path(out), format)
        names = [name for group in files.values() for name in group]
        ranks.on_root(lambda: check_free(folder, names, force))
        chosen = bench.window(case, interval, reduce)
        try:  # only a solve tells whether the window has to be relaxed
            cleared = clear_window(chosen, Benders(), ranks)
            chosen, optimum = cleared.window, cleared.certificate.cost
            bench.warn(cleared.warning)
        except (SolverError, InfeasibleWindowError) as error:
            optimum = math.nan
            bench.warn(f"{error} The window is exported as written.")
        whole = with_all_scenarios(chosen, ranks)

        def write() -> list[tuple[int, int]]:
            with drafts(folder) as draft:
                return [_FORMATS[kind][0](whole, draft / files[kind][0]) for kind in files]

        rows, columns = zip(*ranks.on_root(write), strict=True)
    return pd.DataFrame(
        {
            "format": list(files),
            "file": [str(folder / group[0]) for group in files.values()],
            "rows": rows,
            "columns": columns,
            "scenarios": chosen.scenarios.count,
            "relaxed": chosen.relaxed,
            "optimum": optimum,
        }
    )


def _files(out: Path, format: str | None) -> tuple[Path, dict[str, list[str]]]:
    """The folder, and each format's files in it."""
    if format is not None and format not in _FORMATS:
        raise InputError(f"--format is {format!r}, but must be mps or smps.")
    if out.suffix == ".mps":
        if format == "smps":
            raise InputError(f"SMPS is three files, so --out must be a folder, not {out}.")
        return out.parent, {"mps": [out.name]}
    kinds = list(_FORMATS) if format is None else [format]
    return out, {kind: [f"window{suffix}" for suffix in _FORMATS[kind][1]] for kind in kinds}
