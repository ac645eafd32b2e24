"""The ways in which people write and save a MATPOWER case."""

import numpy as np
import pytest
from scipy import io, sparse
from typer.testing import CliRunner

import rwsp
from rwsp.cli import app
from rwsp.importers.convert import convert
from rwsp.importers.matlab import read_fields
from tests.importers.sources import CHAIN

FREE, LIMITED = 100 * 10, 40 * 10 + 60 * 50
TABLES = read_fields(CHAIN, "chain", ["baseMVA", "bus", "gen", "branch", "gencost"])
TABLES["version"] = "2"


def cost(source):
    return rwsp.run(convert(source)[0], strict=True).windows.expected_cost[0]


@pytest.mark.parametrize(
    "start",
    [
        "function mpc = chain\nmpc = struct();",
        "function mpc = chain()\nmpc = struct;",
        "function [mpc, notes] = chain\nmpc = [];",
        "clear all; clc\nmpc = struct('version', '2', 'gentype', {'ST', 'CT'});",
    ],
)
def test_a_case_may_start_empty(start, tmp_path):
    (tmp_path / "chain.m").write_text(CHAIN.replace("function mpc = chain", start))
    assert cost(tmp_path / "chain.m") == pytest.approx(FREE)


def test_a_struct_may_be_made_with_its_fields():
    text = "mpc = struct('baseMVA', 2 * 50, ...\n 'bus', [1, 3; 2, 1]);"
    fields = read_fields(text, "file", ["baseMVA", "bus"])
    assert (fields["baseMVA"].item(), fields["bus"].tolist()) == (100, [[1, 3], [2, 1]])


def test_a_range_of_rows_takes_a_limit(tmp_path):
    (tmp_path / "chain.m").write_text(CHAIN + "mpc.branch(1:2, 6) = 40;")
    assert cost(tmp_path / "chain.m") == pytest.approx(LIMITED)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("mpc.bus(2:end, 1) = 0", [[1, 2], [0, 4], [0, 6]]),
        ("mpc.bus(1:2:3, end) = [7 8]", [[1, 7], [3, 4], [5, 8]]),
        ("mpc.bus(end:-1:1, :) = mpc.bus", [[5, 6], [3, 4], [1, 2]]),
        ("mpc.bus([1 : 1, end], 1:2) = [9 8; 7 6]", [[9, 8], [3, 4], [7, 6]]),
        ("k = 2; mpc.bus(k-1:k, 1) = mpc.bus(k:k+1, 2) / 2", [[2, 2], [3, 4], [5, 6]]),
        ("mpc.bus(3:2, 1) = 0", [[1, 2], [3, 4], [5, 6]]),
        ("mpc.bus(end+1, :) = [7, 8]", [[1, 2], [3, 4], [5, 6], [7, 8]]),
        ("mpc.bus(2, 4) = 1", [[1, 2, 0, 0], [3, 4, 0, 1], [5, 6, 0, 0]]),
        ("mpc.bus = [mpc.bus(2:3, :); 07 -8]", [[3, 4], [5, 6], [7, -8]]),
        ("mpc.bus = [mpc.bus(:, 1) 9 * ones(size(mpc.bus, 1), 1)]", None),
        ("mpc.bus = [mpc.bus(:, 1), 9*ones(size(mpc.bus, 1), 1)]", [[1, 9], [3, 9], [5, 9]]),
        ("mpc.bus(mpc.bus(:, 1) == 3, 2) = 0", [[1, 2], [3, 0], [5, 6]]),
        ("a = mpc.bus(:, 1); mpc.bus(a > 1 & a ~= 3 | a < 2, 2) = 0", [[1, 0], [3, 4], [5, 0]]),
        ("if 1:0, mpc.bus = 0; end", [[1, 2], [3, 4], [5, 6]]),
    ],
)
def test_indexing_follows_matlab(code, expected):
    text = f"mpc.bus = [1 2; 3 4; 5 6];\n{code};"
    if expected is None:  # spaces part cells, so this is refused and not guessed at
        with pytest.raises(rwsp.InputError, match="holds `\\*`"):
            read_fields(text, "file", ["bus"])
    else:
        assert read_fields(text, "file", ["bus"])["bus"].tolist() == expected


@pytest.mark.parametrize(
    "variables",
    [
        {"mpc": TABLES},
        {"grid": TABLES, "note": "a struct of any name"},
        TABLES,
        {"mpc": TABLES | {"bus": TABLES["bus"].astype(np.uint8), "svc": np.zeros((0, 9))}},
        {"mpc": TABLES | {"branch": TABLES["branch"] + 0j, "gen": sparse.csc_array(TABLES["gen"])}},
    ],
)
def test_a_mat_file_gives_the_case_of_its_m_file(variables, tmp_path):
    (tmp_path / "chain.m").write_text(CHAIN)
    io.savemat(tmp_path / "chain.mat", variables, do_compression=True)
    (case, draft), (plain, told) = convert(tmp_path / "chain.mat"), convert(tmp_path / "chain.m")
    assert (case.digests, draft.notices) == (plain.digests, told.notices)


def test_a_mat_file_runs_as_it_is(tmp_path):
    io.savemat(tmp_path / "chain.mat", {"mpc": TABLES})
    shown = CliRunner().invoke(app, ["run", str(tmp_path / "chain.mat")])
    assert (shown.exit_code, "$1,000.00" in shown.output) == (0, True)
    with pytest.raises(rwsp.InputError, match="is MATPOWER data"):
        rwsp.load_case(tmp_path / "chain.mat")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"x": 1}, "sets no mpc.baseMVA, so it is no MATPOWER case"),
        ({"a": TABLES, "b": TABLES}, "several cases, in a, b"),
        ({"mpc": TABLES | {"gen": "text"}}, "mpc.gen is no table of numbers"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", r"version 7\.3.*-v7"),
        (b"# Created by Octave 9.2.0\n" * 9, "no readable MAT-file.*-v7"),
        (b"", "no readable MAT-file"),
    ],
)
def test_a_bad_mat_file_is_refused_with_the_cause(content, message, tmp_path):
    path = tmp_path / "bad.mat"
    path.write_bytes(content) if isinstance(content, bytes) else io.savemat(path, content)
    with pytest.raises(rwsp.InputError, match=message):
        convert(path)
