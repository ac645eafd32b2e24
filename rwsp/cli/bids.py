"""`rwsp bids`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from rwsp.cli import options
from rwsp.cli.frame import CaseArgument
from rwsp.errors import InputError

_SHOWN = 30  # rows


def bids(
    case: CaseArgument,
    generator: Annotated[
        list[str] | None, Option(metavar="NAME", help="Who bids falsely. Repeat it; default all.")
    ] = None,
    strategy: Annotated[
        list[str] | None, Option(metavar="ramp|capacity|cost", help="How. Repeat it; default all.")
    ] = None,
    share: Annotated[float, Option(help="The share withheld or marked up.")] = 0.2,
    reserve_requirement: Annotated[
        float, Option(metavar="SHARE", help="The deterministic rule's reserve, as a share of load.")
    ] = 0.05,
    method: options.Method = "benders",
    intervals: options.Intervals = None,
    window: options.Window = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    design: options.Design = None,
    imbalance: options.Imbalance = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", parser=options.destination, help="A new CSV file for the table."),
    ] = None,
) -> None:
    """Test whether a generator gains by withholding ramp or capacity, or by a mark-up."""
    from decomposition.ranks import world
    from rwsp.results.text import write_csv
    from rwsp.runner.bids import audit_bids
    from rwsp.runner.display import dollars
    from rwsp.runner.run import adjusted

    if out is not None and (out.exists() or not out.parent.is_dir()):
        raise InputError(f"--out {out} must name a new file in a folder that exists.")
    gains = audit_bids(
        adjusted(options.open_case(case), window, scenarios, seed, False, design, imbalance),
        generator or None,
        strategy or None,
        share=share,
        reserve_requirement=reserve_requirement,
        method=method,
        intervals=intervals,
        progress=True,
    )
    best = gains.nlargest(_SHOWN, "gain_at_truthful_prices") if len(gains) > _SHOWN else gains
    if len(best) < len(gains):
        print(f"\nThe {_SHOWN} largest gains at truthful prices, of {len(gains)}:")
    money = dict.fromkeys(gains.columns[3:6], dollars)
    print("\n" + best.to_string(index=False, formatters=money, na_rep="infeasible"))
    if out is not None and world().is_root:
        out.write_bytes(b"".join(write_csv({name: gains[name].to_numpy() for name in gains})))
        print(f"\nThe table is in {out}.")
