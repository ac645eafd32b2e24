"""`rwsp commit`"""

import signal
import threading
import warnings
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from rwsp.cli import options
from rwsp.cli.frame import CaseArgument, stop_on_signals


def commit(
    case: CaseArgument,
    out: Annotated[
        Path | None,
        Option(
            metavar="NEW",
            parser=options.destination,
            help="The folder for the committed case. Without it, only a summary is shown.",
        ),
    ] = None,
    gap: Annotated[
        float | None, Option(metavar="G", help="Stop at this relative gap. Default: 0.005.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Keep a day's best schedule after so long.")
    ] = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    design: options.Design = None,
    imbalance: options.Imbalance = None,
    method: Annotated[str, Option(metavar="benders|ef", help="How a day is solved.")] = "benders",
    day_h: Annotated[float, Option(metavar="HOURS", help="Hours committed at a time.")] = 24.0,
    look_ahead_h: Annotated[
        float, Option(metavar="HOURS", help="Hours in view beyond them.")
    ] = 12.0,
    force: Annotated[bool, Option("--force", help="Replace the commitment in --out.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print only warnings and errors.")] = False,
) -> None:
    """Choose which generators run, for all scenarios at once."""
    stop, is_solving, code = threading.Event(), False, 0

    def wind_down(received: int) -> str | None:
        nonlocal code
        if not is_solving:
            return None
        if received in (signal.SIGINT, signal.SIGTERM):
            code = 128 + received
        stop.set()
        return "Keeping the best schedule so far. Interrupt again to abandon it."

    with stop_on_signals(lambda: "No schedule was kept.", wind_down):
        import rwsp
        from decomposition.ranks import world
        from rwsp.commitment import display, folder
        from rwsp.runner.display import Quiet

        ranks, opened = world(), options.open_case(case)
        if out is not None:
            ranks.on_root(lambda: folder.check_destination(out, case, force))
        chosen = {
            "method": method,
            "gap": gap,
            "time_limit": time_limit,
            "scenarios": scenarios,
            "seed": seed,
            "design": design,
            "imbalance": imbalance,
            "day_h": day_h,
            "look_ahead_h": look_ahead_h,
        }
        log = None if quiet else display.Log(opened, method, ranks.size)
        is_solving = True
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: Quiet().warn(str(message))
            result = rwsp.commit(opened, **chosen, stop=stop, callback=log)  # type: ignore[arg-type]
        summary = folder.summarise(result, opened, chosen, ranks.size)
        if out is not None:
            ranks.on_root(lambda: folder.save(result, summary, out, case, force))
    for warning in result.case.warnings():
        Quiet().warn(warning)
    if not quiet:
        where = "Add --out NEW to keep the schedule."
        if out is not None:
            where = f"The committed case is in {out}. Clear it with `rwsp run {out}`."
        print(f"\n{display.closing_summary(result, summary)}\n\n{where}")
    if "stopped" in summary["status"]:
        is_interrupted = ranks.any(stop.is_set())
        Quiet().warn(display.shortfall(summary, is_interrupted))
        raise Exit(max(ranks.allgather(code)))
