"""`rwsp study`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rwsp.cli import options
from rwsp.cli.frame import stop_on_signals


def study(
    spec: Annotated[Path, Argument(metavar="SPEC", help="The study's TOML file.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            parser=options.destination,
            help="The results folder. Without it, only the claims are shown.",
        ),
    ] = None,
    days: Annotated[
        int | None, Option(metavar="N", help="Run only the first N days of each variant.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the runs in --out.")] = False,
    force: Annotated[bool, Option("--force", help="Replace the results in --out.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print only warnings and errors.")] = False,
) -> None:
    """Simulate many days and variants, and test the paper's claims on them."""
    advice = f"{out} holds the finished runs. Go on with --resume (and no --force)."
    with stop_on_signals(lambda: advice if out else "Nothing was written."):
        from rwsp.study.display import closing_table
        from rwsp.study.run import run_study

        results = run_study(spec, out, days=days, resume=resume, force=force, progress=not quiet)
    if not quiet:
        where = f"The results are in {out}. For figures: rwsp report {out}"
        print(f"\n{closing_table(results)}\n\n{where if out else 'Add --out DIR to keep these.'}")
