import gzip
import re
from dataclasses import replace

import highspy
import numpy as np
import pytest

from decomposition import InfeasibleError, ProblemError, read_smps, solve, write_mps, write_smps
from decomposition.checks import check_problem
from decomposition.explicit import extensive_form, plain, weighted
from decomposition.program import Simplex
from examples.benchmarks import problems
from examples.farmer import farmer
from tests.triples import CORE, SCENARIOS, STOCH, TIME, optimum, write

BEST = optimum()[0]


def by_highs(problem):
    sign = -1 if problem.maximise else 1
    program = weighted(extensive_form(plain(problem)), sign)
    return sign * Simplex(program).solve().cost + problem.constant


def stoch(*lines):
    return "\n".join(["STOCH", *lines, "ENDATA"])


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_every_kind_of_entry_may_be_random(method, tmp_path):
    result = solve(read_smps(write(tmp_path)), method)
    assert result.cost == pytest.approx(BEST, rel=1e-8)
    assert dict(result.solution) == pytest.approx(
        dict(zip(["build", "stock"], optimum()[1], strict=True))
    )


def spaced(text):
    """In the fixed layout, with a space in two names."""
    lines = []
    for line in text.splitlines():
        if line.startswith(" "):
            fields = [line[1:3], *line[4:].split()]
            widths = (3, 10, 10, 15, 10, 12)
            line = " " + "".join(f.ljust(w) for f, w in zip(fields, widths, strict=False))
        lines.append(line.replace("serve", "se ve").replace("make", "m ke").rstrip())
    return "\n".join(lines)


HABITS = {
    "tabs and CRLF": lambda t: re.sub(" +", "\t", t).replace("\n", "\r\n\r\n").rstrip(),
    "cp1252": lambda t: ("* caf\xe9 \x96\n" + t.replace("make", "m\xe4*ke" * 9)).encode("latin-1"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "numbers": lambda t: t.replace("20.0", ".200000E+02").replace("8.0", "8D0"),
    "no names": lambda t: t.replace("plant", "").replace("STOCH", "NAME other"),
    "periods": lambda t: t.replace("PERIODS", "PERIODS LP").replace("TWO", "STAGE 2"),
    "four fields": lambda t: re.sub(r"(\d) +TWO", r"\1", t),
    "objective first": lambda t: t.replace("site      ONE", "cost      ONE"),
    "objective second": lambda t: t.replace("run       TWO", "cost      TWO"),
    "no first rows": lambda t: t.replace("run       TWO", "site      TWO"),
    "lower case": lambda t: t.replace("RHS       serve", "rhs       serve"),
    "no indent": lambda t: re.sub(r"(?m)^ +", "", t),
    "empty sections": lambda t: t.replace("BLOCKS ", "SCENARIOS\nBLOCKS "),
    "rounded": lambda t: t.replace("0.25", "0.24975").replace("0.75", "0.74925"),
    "spare objective": lambda t: t.replace(" L  run", " N  spare\n L  run"),
    "not in the core": lambda t: t.replace("    build     run       -1.0\n", ""),
    "bound by its set": lambda t: t.replace(
        " UP BND       make      3", "    BND       make      3"
    ),
    "fixed layout": spaced,
}


@pytest.mark.parametrize("habit", HABITS)
def test_the_habits_of_real_files_change_nothing(habit, tmp_path):
    texts = [HABITS[habit](text) for text in (CORE, TIME, STOCH)]
    assert texts != [CORE, TIME, STOCH]
    assert by_highs(read_smps(write(tmp_path, *texts))) == pytest.approx(BEST, rel=1e-9)


def test_a_triple_is_found_from_any_of_its_files(tmp_path):
    write(tmp_path)
    (tmp_path / "plant.tim").rename(tmp_path / "PLANT.TIME.gz")
    for name in ("plant.cor", "PLANT.TIME.gz", "plant.sto"):
        assert read_smps(tmp_path / name).groups.scenarios == 16
    (tmp_path / "calm.sto").write_text(stoch())
    assert by_highs(read_smps(tmp_path / "calm.sto")) == pytest.approx(optimum([(1, {})])[0])
    with pytest.raises(ProblemError, match="several stochastic files"):
        read_smps(tmp_path)


def test_a_scenario_keeps_its_parents_values_and_periods_may_be_explicit(tmp_path):
    text = stoch(
        "SCENARIOS DISCRETE ADD",
        *(" SC a 'ROOT' 0.5 ONE", "  RHS serve 3 site 0", "  make cost 1"),
        *(" SC b a 0.3 TWO", "  make cost 4"),
        " SC c ROOT 0.2 TWO",
    )
    time = "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n site A\n run B\n serve B\n store B\nCOLUMNS\n"
    time += " build A\n stock A\n make B\n draw B\n left B\n short B\nENDATA"
    problem = read_smps(write(tmp_path, time=time, stoch=text))
    wanted = [(0.5, {"demand": 8, "fuel": 2}), (0.3, {"demand": 8, "fuel": 5}), (0.2, {})]
    assert by_highs(problem) == pytest.approx(optimum(wanted)[0])
    assert problem.names.scenarios == ["a", "b", "c"]


def test_draws_follow_their_distributions_and_depend_on_their_numbers_alone(tmp_path):
    text = stoch(
        *("INDEP NORMAL", " RHS serve 5 TWO 4", "INDEP UNIFORM", " RHS run 1 3"),
        *("INDEP DISCRETE", " RHS store 0 0.9", " RHS store 7 0", " RHS store -1 0.1"),
    )
    source = read_smps(write(tmp_path, stoch=text), 40_000, seed=5).groups
    draws = source[0].samples
    assert source[0].changes is None
    assert draws.mean(axis=0) == pytest.approx([5, 2, -0.1], abs=0.03)
    assert np.cov(draws.T) == pytest.approx(np.diag([4, 1 / 3, 0.09]), rel=0.04, abs=0.02)
    assert set(draws[:, 2]) == {0, -1}
    some = np.array([3, 4095, 4096, 39_999])
    assert (source.take(some)[0].samples == draws[some]).all()
    assert (read_smps(tmp_path, 10, 5).groups.further(4, 2).groups[0].samples == draws[12:16]).all()
    assert (read_smps(tmp_path, 10, 6).groups[0].samples[:, 0] != draws[:10, 0]).all()
    with pytest.raises(ProblemError, match=r"continuous.*--samples"):
        read_smps(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20.0", "2o.0", r"cor, line 18: '2o.0' is not a number"),
        ("20.0", "nan", "line 18: 'nan' is not a number"),
        ("draw      store", "draw      stroe", "line 16: .* no row 'stroe'. Did you mean 'store'"),
        ("draw      store", "draw      serve", "line 16: draw already has an entry"),
        ("draw      store", "draw      site", "line 16: the second-stage column draw is in"),
        ("    left ", "    M 'MARKER' 'INTORG'\n    left ", "line 18: left is an integer"),
        ("BOUNDS", "QUADOBJ", "line 24: QUADOBJ makes the model nonlinear"),
        ("stock     4.0", "stock 4\n LO BND stock 5", "line 26: the problem is infeasible"),
        ("9.0\nENDATA", "9.0", "cor, line 26: the file ends without ENDATA"),
        ("run       TWO", "run TWO\n  left store THREE", "tim, line 5: the problem has 3 stages"),
        ("0.75", "0.7", "sto, line 3: the probabilities of .* serve sum to 0.95"),
        ("RNG       serve", "RHS       site", "sto, line 7: .* belongs to the first stage"),
        ("make      serve     1.2", "make cost 1", "sto, line 12: .* already has a distribution"),
        ("make      serve     1.2", "mkae serve 1", "sto, line 12: .* Did you mean 'make'"),
        ("INDEP         DISCRETE", "INDEP GAMMA", "sto, line 2: INDEP GAMMA is not read"),
    ],
)
def test_a_malformed_file_names_its_line(old, new, message, tmp_path):
    with pytest.raises(ProblemError, match=message):
        read_smps(write(tmp_path, *(text.replace(old, new) for text in (CORE, TIME, STOCH))))


def test_too_many_scenarios_are_refused_with_advice(tmp_path):
    rows = [f" RHS {row} {k} 0.004" for row in ("run", "serve", "store") for k in range(250)]
    with pytest.raises(ProblemError, match=r"15,625,000 scenarios.*--samples"):
        read_smps(write(tmp_path, stoch=stoch("INDEP", *rows)))


def mutated(text, rng):
    odd = ["1e30", "-1e30", "0", "-1", "1e19", "", "*", "\x00", "FX", "FR", "SC", "ROOT", "NORMAL"]
    words = [*(CORE + TIME + STOCH).split(), *odd * 8, "ADD", "SCENARIOS", "UNIFORM"]
    lines = text.splitlines()
    k, other = rng.integers(len(lines), size=2)
    parts = re.split("( +)", lines[k])
    parts[2 * rng.integers((len(parts) + 1) // 2)] = rng.choice(words)
    options = [[], [lines[k], lines[other]], [lines[k][: rng.integers(40)]]]
    options += [[f"{lines[k]} {rng.choice(words)}"], *[["".join(parts)]] * 4]
    lines[k : k + 1] = options[rng.integers(len(options))]
    return "\n".join(lines)


@pytest.mark.filterwarnings("error")
def test_a_mutated_file_gives_a_sound_problem_or_a_clear_error(tmp_path, seeds=range(400)):
    write_smps(read_smps(write(tmp_path)), tmp_path / "listed")
    listed = [(tmp_path / "listed" / f"listed.{end}").read_text() for end in ("cor", "tim", "sto")]
    accepted = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        texts = [CORE, TIME, STOCH] if seed % 4 else list(listed)
        for k in rng.choice(3, rng.integers(1, 3), p=[0.4, 0.1, 0.5]):
            texts[k] = mutated(texts[k], rng)
        try:
            check_problem(read_smps(write(tmp_path, *texts), 5 if seed % 2 else None))
            accepted += 1
        except (ProblemError, InfeasibleError) as error:
            assert re.search(r"plant\.\w+, line \d+|objective|too many|cross", str(error)), seed
    assert 0.05 < accepted / len(seeds) < 0.6


@pytest.mark.parametrize("maximise", [False, True])
def test_a_written_problem_reads_back_the_same(maximise, tmp_path):
    problem = replace(read_smps(write(tmp_path)), constant=1 / 3, maximise=maximise)
    write_smps(problem, tmp_path / "copy" / "p.cor.gz")
    copy = read_smps(tmp_path / "copy")
    assert vars(copy.names) | {"scenarios": None} == vars(problem.names)
    assert (copy.constant, copy.maximise) == (1 / 3, maximise)
    assert copy.groups[0].probability == pytest.approx([p for p, _ in SCENARIOS], rel=1e-14)
    before, after = (vars(extensive_form(plain(p))) for p in (problem, copy))
    assert abs(before.pop("matrix") - after.pop("matrix")).max() < 1e-15
    for name in before:
        np.testing.assert_allclose(after[name], before[name], rtol=1e-14)


@pytest.mark.parametrize("seed", range(8))
def test_any_problem_is_written_with_its_optimum(seed, tmp_path):
    problem = (
        [problems.larger_problem, problems.random_problem][seed > 1](seed) if seed else farmer()
    )
    wanted = problems.optimum(problem) if seed else -108_390
    write_smps(problem, tmp_path)
    assert by_highs(read_smps(tmp_path)) == pytest.approx(wanted, rel=1e-6)
    write_mps(problem, tmp_path / "whole.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "whole.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(wanted, rel=1e-6)
