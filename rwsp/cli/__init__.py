"""The command line. Each command has a module, which imports what it needs when it runs."""

import os
import sys
import time
from typing import Annotated

import typer

import rwsp
from decomposition.launcher import is_spare_copy, launch, mismatch
from rwsp.cli import (
    bids,
    check,
    commit,
    doctor,
    explain,
    import_,
    init,
    report,
    run,
    solve,
    study,
    workbench,
)
from rwsp.cli.frame import parallel, reported, serial, silence

app = typer.Typer(
    name="rwsp",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# Commands, in the order that --help lists them.
app.command("run")(parallel(run.run))
app.command("commit")(parallel(commit.commit))
app.command("init")(serial(init.init))
app.command("check")(serial(check.check))
app.command("import")(serial(import_.import_))
app.command("solve")(parallel(solve.solve))
app.command("compare")(parallel(workbench.compare))
app.command("assess")(parallel(workbench.assess))
app.command("export")(parallel(workbench.export))
app.command("bids")(parallel(bids.bids))
app.command("study")(parallel(study.study))
app.command("report")(serial(report.report))
app.command("explain")(serial(explain.explain))
app.command("doctor")(reported()(doctor.doctor))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rwsp {rwsp.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Clear, price and settle an electricity market under uncertainty."""


def _needs_mpi(arguments: list[str]) -> bool:
    commands = {command.name: command.callback for command in app.registered_commands}
    command = commands.get(arguments[0]) if arguments else None
    return command is not None and not hasattr(command, "is_serial")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when NumPy loads
    started = launch()
    if started.size == 1:
        return app(prog_name="rwsp")
    if not _needs_mpi(sys.argv[1:]):
        if not is_spare_copy():
            app(prog_name="rwsp")
        return

    # A launcher kills the job when one process exits with an error, so none may exit before the
    # root has spoken. MPI's own shutdown sees to that, unless the launcher does not match it.
    alone = mismatch() is not None
    if started.rank:
        silence()
    try:
        app(prog_name="rwsp")
    finally:
        if alone and started.rank:
            time.sleep(2.0)
