"""`rwsp import`: convert MATPOWER, PyPSA, pglib-uc or RTS-GMLC data into a case."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rwsp.cli.options import CostSteps, EnergyCost, ReserveCost, ShedCost, destination
from rwsp.errors import InputError


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


def import_(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A MATPOWER .m or .mat file, a PyPSA CSV folder or .nc file, a pglib-uc .json "
            "file, an RTS-GMLC folder, or rts-gmlc for the installed copy.",
        ),
    ],
    out: Annotated[Path, Option(metavar="CASE", parser=destination, help="A new or empty folder.")],
    profile: Annotated[
        str | None,
        _option("day|F1,F2,...|FILE", "Factors on a single snapshot's demand, one per interval."),
    ] = None,
    interval_minutes: Annotated[float | None, _option("M", "The length of an interval.")] = None,
    window: Annotated[int | None, _option("W", "Intervals in each window. Default: 4.")] = None,
    scenarios: Annotated[int | None, _option("N", "Scenarios to sample.")] = None,
    seed: Annotated[int | None, _option("K", "The seed of the sample.")] = None,
    error_variance: Annotated[
        float | None, _option("V", "Relative variance of demand per interval of lead time.")
    ] = None,
    renewable_error_variance: Annotated[
        float | None, _option("V", "The same for wind and solar.")
    ] = None,
    correlation: Annotated[float | None, _option("R", "Between the errors of loads.")] = None,
    cost_steps: CostSteps = None,
    energy_cost: EnergyCost = None,
    token_cost: Annotated[
        float | None,
        _option("$/MWh", "PyPSA: wind and solar that cost no more than this count as free."),
    ] = None,
    shed_cost: ShedCost = None,
    ramp: Annotated[
        float | None, _option("SHARE", "Of capacity per hour, for units with no ramp limit.")
    ] = None,
    reserve_cost: ReserveCost = None,
    reserve_max: Annotated[
        float | None, _option("SHARE", "Of capacity: the most reserve in each direction.")
    ] = None,
    emergency_factor: Annotated[
        float | None, _option("F", "A line's limit in scenarios, over its normal limit.")
    ] = None,
    line_outage_rate: Annotated[float | None, _option("RATE", "Failures per hour.")] = None,
    outage_lines: Annotated[int | None, _option("N", "Let only N of the lines fail.")] = None,
    unit_outage_rate: Annotated[float | None, _option("RATE", "Failures per hour.")] = None,
    repair_rate: Annotated[float | None, _option("RATE", "Repairs per hour.")] = None,
    date: Annotated[str | None, _option("YYYY-MM-DD", "RTS-GMLC: the first day.")] = None,
    days: Annotated[int | None, _option("N", "RTS-GMLC: how many days. Default: 1.")] = None,
    committable: Annotated[
        bool,
        Option(
            "--committable",
            help="Keep minimum outputs and times, and start costs, for rwsp commit.",
        ),
    ] = False,
    xgd: Annotated[Path | None, _option("FILE", "MATPOWER: MOST's commitment data.")] = None,
    commitment: Annotated[
        Path | None, _option("FILE", "RTS-GMLC: which units are on in each hour or interval.")
    ] = None,
    history_days: Annotated[
        int | None, _option("N", "RTS-GMLC: draw forecast errors from the N nearest days.")
    ] = None,
) -> None:
    """Convert MATPOWER, PyPSA, pglib-uc or RTS-GMLC data into a case."""
    options = {name: value for name, value in locals().items() if name not in ("source", "out")}
    from rwsp.case.notices import FILE
    from rwsp.importers.convert import convert

    if out.exists() and (
        not out.is_dir() or any(not path.name.startswith(".") for path in out.iterdir())
    ):
        raise InputError(f"{out} exists and is not an empty folder. Choose a new one.")
    case, draft = convert(source, **options)
    case.save(out)
    (out / FILE).write_text(draft.report(), encoding="utf-8")
    for notice in draft.notices:
        print(f"notice: {notice}")
    for warning in case.warnings():
        print(f"warning: {warning}")
    print(f"Wrote {case.name} to {out}, with these notices in NOTICE.md. Next:")
    folder = shlex.quote(str(out))
    if draft.committable and "commitment" not in draft.tables:
        print(f"  rwsp commit {folder} --out committed")
        folder = "committed"
    print(f"  rwsp run {folder} --out results")
