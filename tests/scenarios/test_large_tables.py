"""Scenario tables that are read piece by piece."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from decomposition.ranks import Ranks
from rwsp.case import load_case
from rwsp.errors import InputError
from rwsp.scenarios.build import scenarios_at
from rwsp.tables import files, textfile
from tests.launch import python
from tests.tables import minimal

COUNT = 25_000
ERRORS = np.random.default_rng(0).normal(0, 5, (3, COUNT))
NAMES = [f"{number:06}" for number in range(COUNT)]


@pytest.fixture(scope="module")
def frame():
    rows = {"scenario": NAMES * 3, "interval": np.repeat([1, 2, 3], COUNT), "D": ERRORS.ravel()}
    return pd.DataFrame(rows)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(textfile, "PIECE", 200_000)
    monkeypatch.setattr(files, "_PARQUET_CELLS", 50_000)
    monkeypatch.setattr(files, "LARGE", 100_000)
    minimal(scenarios=pd.DataFrame({"scenario": NAMES, "probability": 1 / COUNT})).save(tmp_path)
    return tmp_path


@pytest.mark.parametrize("form", ["csv", "semicolons", "untidy", "parquet"])
def test_every_value_arrives(form, folder, frame):
    file = folder / "scenario_errors.csv"
    if form == "parquet":
        frame.to_parquet(file.with_suffix(".parquet"))
    elif form == "semicolons":
        frame.to_csv(file, index=False, sep=";", decimal=",", encoding="utf-16")
    else:
        content = frame.to_csv(index=False)
        untidy = "Errors\n" + content.replace("\n012345,", "\n\n 012345 , ") + ",,\n"
        file.write_text(untidy if form == "untidy" else content)
    assert_array_equal(scenarios_at(load_case(folder), 1, Ranks()).errors[..., 0], ERRORS[1:])


def test_faults_keep_their_row_numbers(folder, frame):
    lines = frame.to_csv(index=False).splitlines()
    lines[100] = ""
    lines[30_000] = "004999,2,nan"
    lines[50_000] = "nobody,2,1"
    lines[70_000] = lines[5]
    (folder / "scenario_errors.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match="3 problems") as caught:
        load_case(folder)
    for words in ("row 30001, column D", "row 50001, column scenario", "row 70001", "of row 6."):
        assert words in str(caught.value)


RANK = """
import json, os, sys
from decomposition.ranks import world
from rwsp.case import load_case
from rwsp.scenarios import listed
from rwsp.scenarios.build import scenarios_at

ranks = world()
case = load_case(sys.argv[1]).replace(window=3)
sums = [scenarios_at(case, 0, ranks).errors.sum()]
ranks.allgather("all have read their share")
ranks.on_root(lambda: os.remove(sys.argv[1] + "/scenario_errors.csv"))
sums.append(scenarios_at(case, 2, ranks).errors.sum())
held = len(case.contents.tables["scenario_errors"]) + sum(len(t) for _, t in listed._held.values())
found = ranks.gather([sums, held, case.digests])
if ranks.is_root:
    print(json.dumps(found))
"""


def test_a_rank_reads_its_share_once_and_holds_no_more(folder, frame):
    frame.to_csv(folder / "scenario_errors.csv", index=False)
    digests = load_case(folder).replace(window=3).digests
    found = json.loads(python("-c", RANK, folder, ranks=2).stdout)
    for (sums, held, seen), share in zip(found, np.split(ERRORS, 2, axis=1), strict=True):
        assert sums == pytest.approx([share.sum(), share[2].sum()])
        assert (held, seen) == (share.size, digests)
