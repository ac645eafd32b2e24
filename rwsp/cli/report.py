"""`rwsp report`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from rwsp.cli import options


def report(
    folder: Annotated[
        Path,
        Argument(
            metavar="DIR", parser=options.destination, help="The results of a run or of a study."
        ),
    ],
) -> None:
    """Write DIR/report.html, and its figures as SVG and PNG in DIR/figures."""
    from rwsp.report.page import write_report

    print(f"The report is in {write_report(folder).resolve()}")
