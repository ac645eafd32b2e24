"""Options that several commands share."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from rwsp.errors import InputError
from rwsp.methods.registry import METHODS
from rwsp.paths import output_path

if TYPE_CHECKING:
    from rwsp.case import Case

Method = Annotated[str, Option(metavar="|".join(METHODS), help="How each window is solved.")]
Intervals = Annotated[
    int | None,
    Option(metavar="N", help="Clear only the first N intervals. Their windows still look ahead."),
]
Window = Annotated[int | None, Option(metavar="W", min=1, help="Intervals in each window.")]
Scenarios = Annotated[int | None, Option(metavar="N", min=0, help="Scenarios to sample.")]
Seed = Annotated[int | None, Option(metavar="K", min=0, help="The seed of the sample.")]
NMinus1 = Annotated[
    bool, Option("--n-minus-1", help="Add every single line and unit outage as a scenario.")
]
Design = Annotated[
    str | None,
    Option(metavar="random|balanced", help="balanced spreads the sample evenly, for less noise."),
]
Imbalance = Annotated[
    str | None,
    Option(metavar="fallback|priced", help="priced lets any scenario pay for imbalance."),
]
Reduce = Annotated[
    int | None, Option(metavar="N", help="Keep N scenarios a window, by fast forward selection.")
]
Interval = Annotated[
    str | None, Option(metavar="T", help="The window's first interval: its label or its number.")
]
ModelOptions = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="An option of a Python model. Repeat it for more."),
]

# The import options that a MATPOWER file's notices and errors suggest.
CostSteps = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Import each quadratic cost as N equal steps, or with 0 as its linear term. "
        "By default the steps follow the curve closely.",
    ),
]
EnergyCost = Annotated[
    float | None, Option(metavar="$/MWh", help="Every unit's cost, for a MATPOWER file with none.")
]
ShedCost = Annotated[
    float | None, Option(metavar="$/MWh", help="The cost of shedding an imported load.")
]
ReserveCost = Annotated[
    float | None,
    Option(metavar="SHARE", help="Of an imported unit's energy cost. Default: 0.2."),
]


def destination(name: str) -> Path:
    """The parser of every path that a command writes to."""
    try:
        return output_path(name)
    except InputError as error:
        raise BadParameter(str(error)) from None


def open_case(source: str, **import_options: float | None) -> "Case":
    """What a command's CASE argument names. Only a MATPOWER file takes import options."""
    from rwsp.case import load_case

    if source.lower().endswith((".m", ".mat")) and not os.path.isdir(source):
        from rwsp.importers.convert import convert

        case, draft = convert(source, **import_options)
        notices = draft.notices
        if not import_options:
            notices.append("The import options named here belong to `rwsp import` and `rwsp run`.")
        print(*(f"notice: {notice}" for notice in notices), sep="\n", file=sys.stderr)
        return case
    case = load_case(source)
    for name, value in import_options.items():
        if value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} is for a MATPOWER file, and {source} is a case "
                "already. Edit its tables, or give the option to `rwsp import`."
            )
    return case
