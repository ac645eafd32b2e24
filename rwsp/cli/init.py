"""`rwsp init`: start a case from a bundled example."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from rwsp.case.examples import EXAMPLES, example_folder
from rwsp.cli import options
from rwsp.errors import InputError


def init(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            parser=options.destination,
            help="A new or empty folder.",
            show_default=False,
        ),
    ],
    example: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(EXAMPLES)}.")
    ] = "isone8",
) -> None:
    """Write a bundled example out as a case to edit."""
    files = sorted(example_folder(example).iterdir())
    if folder.exists() and (
        not folder.is_dir() or any(not path.name.startswith(".") for path in folder.iterdir())
    ):
        raise InputError(f"{folder} exists and is not an empty folder. Choose a new one.")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)  # not its mode: an install may be read-only
    where = shlex.quote(str(folder))
    print(f"Wrote {example} to {folder}: {', '.join(file.name for file in files)}")
    print(f"Edit the tables, then:\n  rwsp check {where}\n  rwsp run {where} --out results")
