"""The bundled cases, one folder each."""

from pathlib import Path

from rwsp.errors import InputError

EXAMPLES = ("isone8", "one_bus", "two_bus", "battery", "solar_day")


def example_folder(name: str) -> Path:
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. Choose one of {', '.join(EXAMPLES)}.")
    return Path(__file__).parent / name
