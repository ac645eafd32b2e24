"""Read a stochastic file into independent blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from decomposition.formats.core import Core
from decomposition.formats.distributions import Block, Discrete, Normal, Uniform
from decomposition.formats.lines import Line, read_lines
from decomposition.formats.targets import Target, bound_target, named_target

_READ = {
    "INDEP": ("DISCRETE", "NORMAL", "UNIFORM"),
    "BLOCKS": ("DISCRETE",),
    "SCENARIOS": ("DISCRETE",),
}
_REFUSED = ("SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC", "NODES", "DISTRIB")
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_ROUNDING = 0.0101  # by which a block's probabilities may miss 1: three of 0.33 pass


@dataclass(frozen=True, eq=False)
class Randomness:
    """The blocks' values, side by side, are those of the K targets."""

    blocks: list[Block]
    targets: dict[Target, Line]  # (K,) and where each is first named


@dataclass(eq=False)
class _Outcome:
    probability: float
    parent: int | None  # the outcome whose values it keeps; None for the core's
    values: dict[Target, float] = field(default_factory=dict)


@dataclass(eq=False)
class _Draft:
    label: str
    line: Line
    targets: dict[Target, Line] = field(default_factory=dict)
    outcomes: list[_Outcome] = field(default_factory=list)
    names: dict[str, int] = field(default_factory=dict)  # of scenarios
    continuous: Block | None = None

    def finished(self, core: Core) -> Block:
        if self.continuous is not None:
            return self.continuous
        probability = np.array([outcome.probability for outcome in self.outcomes])
        if abs((total := probability.sum()) - 1.0) > _ROUNDING:
            raise self.line.error(f"the probabilities of {self.label} sum to {total:g}, not 1.")
        place = {target: k for k, target in enumerate(self.targets)}
        in_core = np.array([target.value_in(core) for target in place])
        values = np.empty((len(probability), len(place)))
        for own, outcome in zip(values, self.outcomes, strict=True):
            own[:] = in_core if outcome.parent is None else values[outcome.parent]
            own[[place[target] for target in outcome.values]] = list(outcome.values.values())
        return Discrete(values, probability / total, list(self.names) or None)


def read_randomness(path: Path, core: Core) -> Randomness:
    return _Reader(core).read(path)


class _Reader:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._section = self._distribution = self._mode = ""
        self._drafts: dict[object, _Draft] = {}
        self._open: _Draft | None = None  # the block or the scenarios being read
        self._owners: dict[Target, _Draft] = {}
        self._known: dict[tuple[str, str], Target] = {}

    def read(self, path: Path) -> Randomness:
        sections = ("STOCH", "NAME", *_READ, *_REFUSED)
        for line in read_lines(path, sections, self._core.fixed_layout):
            if line.is_header:
                self._start_section(line)
            elif self._section == "INDEP":
                self._independent(line)
            elif not self._section:
                raise line.expected("INDEP, BLOCKS or SCENARIOS")
            elif self._starts_outcome(line):
                self._open = (
                    self._block(line) if self._section == "BLOCKS" else self._scenario(line)
                )
            else:
                self._entries(line)
        drafts = self._drafts.values()
        targets = {target: line for draft in drafts for target, line in draft.targets.items()}
        return Randomness([draft.finished(self._core) for draft in drafts], targets)

    def _start_section(self, line: Line) -> None:
        section, *words = (word.upper() for word in line.fields)
        if section in _REFUSED:
            raise line.error(f"{section} is not read. Use INDEP, BLOCKS or SCENARIOS.")
        if section not in _READ:
            return
        self._mode = words.pop() if words and words[-1] in _MODES else "REPLACE"
        self._section, self._open = section, None
        self._distribution = " ".join(words) or "DISCRETE"
        if self._distribution not in _READ[section]:
            raise line.error(
                f"{section} {self._distribution[:80]} is not read. "
                f"{section} may be {' or '.join(_READ[section])}."
            )

    def _independent(self, line: Line) -> None:
        """The period, between the two numbers, may be missing or hold spaces."""
        form = "a column, a row, a number, perhaps a period, and another number"
        if len(line.fields) < 4:
            raise line.expected(form)
        target, position = bound_target(self._core, line) or (self._target(line, 1), 2)
        if len(line.fields) < position + 2:
            raise line.expected(form)
        if len(line.fields) > position + 3 and line.fields[position + 1] in self._core.rows:
            raise line.expected(form)
        key = target if self._distribution == "DISCRETE" else line.number
        draft = self._drafts.setdefault(key, _Draft(str(target), line))
        self._claim(draft, target, line)
        if self._distribution == "DISCRETE":
            value = self._value(target, line, position)
            draft.outcomes.append(_Outcome(_probability(line, -1), None, {target: value}))
            return
        (shift, factor), first, second = (
            self._affine(target, line),
            *map(line.value, (position, -1)),
        )
        if self._distribution == "NORMAL":
            if second < 0:
                raise line.error(f"the variance is {second:g}, but cannot be negative.")
            draft.continuous = Normal(shift + factor * first, abs(factor) * math.sqrt(second))
        elif second < first:
            raise line.error(f"the interval from {first:g} to {second:g} is empty.")
        else:
            draft.continuous = Uniform(shift + factor * first, shift + factor * second)

    def _starts_outcome(self, line: Line) -> bool:
        word = line.fields[0]
        if word.upper() != ("BL" if self._section == "BLOCKS" else "SC"):
            return False
        names_entry = word in self._core.columns and line.fields[1:2] != []
        return not (names_entry and line.fields[1] in self._core.rows)

    def _block(self, line: Line) -> _Draft:
        """A block's later outcomes give only what differs from its first."""
        if len(line.fields) < 3:
            raise line.expected("BL, the block's name, its period and a probability")
        name = line.fields[1]
        draft = self._drafts.setdefault(name, _Draft(f"the block {name}", line))
        draft.outcomes.append(_Outcome(_probability(line, -1), 0 if draft.outcomes else None))
        return draft

    def _scenario(self, line: Line) -> _Draft:
        if len(line.fields) < 4:
            raise line.expected("SC, the scenario's name, its parent, a probability and a period")
        draft = self._drafts.setdefault(None, _Draft("the scenarios", line))
        name, parent = (word.strip("'\"") for word in line.fields[1:3])
        if name in draft.names:
            raise line.error(f"the scenario {name} is declared twice.")
        if parent not in draft.names and parent.upper() != "ROOT":
            raise line.error(f"the parent {parent} is neither ROOT nor an earlier scenario.")
        draft.outcomes.append(_Outcome(_probability(line, 3), draft.names.get(parent)))
        draft.names[name] = len(draft.names)
        return draft

    def _entries(self, line: Line) -> None:
        count, draft = len(line.fields), self._open
        if draft is None:
            raise line.expected("a line that starts with BL or SC")
        if bound := bound_target(self._core, line):
            if count != bound[1] + 1:
                raise line.expected("UP, LO or FX, a set's name, a column and a number")
            found = [bound]
        elif count in (3, 5):
            found = [(self._target(line, k), k + 1) for k in range(1, count, 2)]
        else:
            raise line.expected("a column, and one or two pairs of a row and a number")
        values = draft.outcomes[-1].values
        for target, position in found:
            if target not in draft.targets:
                self._claim(draft, target, line)
            value = self._value(target, line, position)
            if values.setdefault(target, value) != value:
                raise line.error(f"this outcome has already given {target} another value.")

    def _target(self, line: Line, position: int) -> Target:
        key = line.fields[0], line.fields[position]
        if key not in self._known:
            self._known[key] = named_target(self._core, line, *key)
        return self._known[key]

    def _claim(self, draft: _Draft, target: Target, line: Line) -> None:
        sides = ("lower", "upper") if target.kind == "fixed" else ()
        for claimed in [target._replace(kind=side) for side in sides] or [target]:
            owner = self._owners.setdefault(claimed, draft)
            if owner is not draft:
                raise line.error(
                    f"{claimed} already has a distribution, at line {owner.line.number}."
                )
        rivals = sides or (("fixed",) if target.kind in ("lower", "upper") else ())
        if any(target._replace(kind=rival) in draft.targets for rival in rivals):
            raise line.error(f"give {target.column} either FX, or LO and UP, but not both.")
        draft.targets.setdefault(target, line)

    def _value(self, target: Target, line: Line, position: int) -> float:
        if self._mode == "REPLACE":
            return target.read_value(self._core, line, position)
        shift, factor = self._affine(target, line)
        return shift + factor * line.value(position)

    def _affine(self, target: Target, line: Line) -> tuple[float, float]:
        """The shift and the factor that turn the file's number into the entry's value."""
        if self._mode == "REPLACE":
            return 0.0, 1.0
        if math.isinf(base := target.value_in(self._core)):
            raise line.error(f"{self._mode} needs {target} to be finite in the core file.")
        return (base, 1.0) if self._mode == "ADD" else (0.0, base)


def _probability(line: Line, position: int) -> float:
    if not 0.0 <= (value := line.value(position)) <= 1.0 + _ROUNDING:
        raise line.error(f"the probability {value:g} is not between 0 and 1.")
    return value
