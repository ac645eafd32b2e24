"""Write results that are in memory as a folder that `load_results` reads."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rwsp.errors import InputError
from rwsp.results.columns import table
from rwsp.results.load import SUMMARY, TIMELINE, is_timed
from rwsp.results.tables import TABLES
from rwsp.results.text import TIMES, from_frame, write_csv

if TYPE_CHECKING:
    from rwsp.results.tables import Results


def save_results(results: Results, folder: Path) -> None:
    frames = {f"{name}.csv": getattr(results, name) for name in TABLES}
    times = [frame[name] for frame in frames.values() for name in TIMES if name in frame]
    intervals = pd.Index(pd.concat(filter(len, times)).unique()).sort_values()
    labels = np.array(list(map(str, intervals)), dtype=object)
    files = {
        name: b"".join(write_csv(from_frame(frame, intervals), labels))
        for name, frame in frames.items()
        if len(frame.columns)
    }
    if is_timed(results.summary):
        timeline = table(interval=labels, timestamp=tuple(t.isoformat() for t in intervals))
        files[TIMELINE] = b"".join(write_csv(timeline))
    files[SUMMARY] = json.dumps(results.summary, indent=2).encode() + b"\n"  # it vouches, so last
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in filter(lambda name: (folder / name).exists(), [*files, "case.toml"]):
            raise InputError(f"{folder} already holds {name}. Choose a new or empty folder.")
        for name, text in files.items():
            (folder / name).write_bytes(text)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
