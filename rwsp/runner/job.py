"""A run across ranks: every rank solves, and the root stores and shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from decomposition.errors import LimitError
from decomposition.launcher import library
from decomposition.progress import Iteration
from decomposition.ranks import Ranks
from rwsp.case import Case
from rwsp.errors import InfeasibleWindowError, InputError
from rwsp.market.award import Award
from rwsp.market.explanation import Explanation
from rwsp.market.rolling import Callback, Step, interval_count, roll
from rwsp.market.rules import Rules
from rwsp.methods.interface import Method
from rwsp.methods.registry import make_method
from rwsp.results.closing import Closing
from rwsp.results.failure import save_window
from rwsp.results.folder import FolderStore, finished_intervals
from rwsp.results.lock import locked
from rwsp.results.memory import MemoryStore
from rwsp.results.rows import rows_of
from rwsp.results.scenario_files import write_scenarios
from rwsp.results.summary import describe_run
from rwsp.runner.display import Display, counted
from rwsp.scenarios.build import check_memory
from rwsp.window.data import Window


class Job:
    """Making one checks every input, and writes nothing. All ranks make it and run it."""

    store: FolderStore | MemoryStore  # on the root, once the run has started

    def __init__(
        self,
        case: Case,
        method: str | Method,
        ranks: Ranks,
        keywords: Sequence[str] = (),
        /,
        **options: Any,
    ) -> None:
        """`options` are the fields of `Rules`, and then the method's own.

        `keywords` are those of the public function, to suggest in place of a misspelt option.
        """
        options = {name: value for name, value in options.items() if value is not None}
        rules = {f.name: options.pop(f.name) for f in fields(Rules) if f.name in options}
        self._case, self._ranks, self.rules = case, ranks, Rules(**rules)
        self.count = interval_count(case, self.rules)
        self._warned_of_a_draw = False
        check_memory(case, ranks)
        keywords = [*keywords, *(f.name for f in fields(Rules))]
        self.method = make_method(method, keywords, **options)
        name = method if isinstance(method, str) else type(method).__name__
        options = {"method": name, **asdict(self.rules), **options}
        self.description = describe_run(
            case, options, ranks.size, library() if ranks.comm else None
        )
        if len(set(ranks.allgather(self.description["input_hash"]))) > 1:
            raise InputError("The ranks read different cases. Give every node the same files.")

    def run(
        self,
        out: Path | None,
        display: Display,
        *,
        resume: bool = False,
        force: bool = False,
        callback: Callback | None = None,
    ) -> dict[str, Any]:
        """Give the summary."""
        if resume and force:
            raise InputError("--resume keeps results and --force replaces them. Choose one.")
        if resume and out is None:
            raise InputError("--resume needs the folder to go on from. Give it as --out.")
        if self.rules.scenario_results and out is None:
            raise InputError("--scenario-results needs a folder for its files. Give it as --out.")
        is_realised = self.rules.deviation_charge == "realised"
        if is_realised and all(self._case.actual(t) is None for t in range(self.count)):
            raise InputError(
                "--deviation-charge realised needs to know what happened. Add actual_demand.csv."
            )
        ranks = self._ranks

        def report(label: Any, iteration: Iteration) -> None:
            display.iteration(label, iteration)
            if callback is not None:
                callback(label, iteration)

        with ExitStack() as held, threadpool_limits(1, user_api="blas"):
            last = ranks.on_root(partial(self._open, held, out, resume, force))
            finished = 0 if last is None else last[0] + 1
            held.enter_context(self._advising(out))
            if ranks.is_root:
                for warning in self._case.warnings():
                    display.warn(warning)
                held.enter_context(display.showing(self._title(finished), finished, self.count))
            steps = roll(
                self._case,
                self.method,
                ranks,
                self.rules,
                last=last,
                callback=report if ranks.is_root else None,
                on_failure=partial(self._save_failure, out) if out else None,
            )
            for step in steps:
                explanation = Explanation.of(step.cleared, self._case, ranks)
                if out is not None and self.rules.scenario_results:
                    write_scenarios(step.cleared, self._case, out, ranks)
                ranks.on_root(partial(self._keep, step, explanation, display))
                del step  # it holds the window's scenarios
            return ranks.on_root(
                lambda: self.store.finish(self.closing(self.store.awards, self._case))
            )

    def closing(self, awards: Sequence[Award], case: Case) -> Closing:
        return Closing.of(awards, case, self.rules.deterministic)

    def advice(self, out: Path) -> str:
        """What is safe on disk, and how to go on from it."""
        return (
            f"{out} holds {finished_intervals(out)} of {counted(self.count, 'interval')}. "
            "To go on, repeat the command with --resume (and no --force)."
        )

    def _open(
        self, held: ExitStack, out: Path | None, resume: bool, force: bool
    ) -> tuple[int, Award] | None:
        if out is None:
            self.store = MemoryStore(self._case, self.description)
            return None
        if (out / "case.toml").exists():
            raise InputError(f"{out} holds a case. Give --out a folder of its own.")
        held.enter_context(locked(out))
        self.store = FolderStore(
            self._case, self.description, out, self.count, resume=resume, force=force
        )
        awards = self.store.awards
        return (len(awards) - 1, awards[-1]) if awards else None

    def _keep(self, step: Step, explanation: Explanation, display: Display) -> None:
        self.store.add(rows_of(step, explanation, self._case), step.award)
        display.step(step)
        for warning in step.warnings:
            display.warn(warning)
        if explanation.rare_draws and not self._warned_of_a_draw:
            self._warned_of_a_draw = True
            display.warn(f"{'; '.join(explanation.rare_draws)}. windows.csv notes any later ones.")

    def _title(self, finished: int) -> str:
        method, share = self.description["options"]["method"], self.rules.reserve_requirement
        return (
            f"{self._case.name}: {counted(self.count, 'window')} by {method} on "
            + counted(self._ranks.size, "rank")
            + ("" if share is None else f", with reserve at {100 * share:g}% of load")
            + (f", resuming after {finished}" if finished else "")
        )

    @contextmanager
    def _advising(self, out: Path | None) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if out is not None and finished_intervals(out):
                error.add_note(self.advice(out))
            raise

    def _save_failure(self, out: Path, window: Window, error: Exception) -> None:
        explained = InfeasibleWindowError | InputError | MemoryError
        if not isinstance(error, explained) and not isinstance(error.__cause__, LimitError):
            with suppress(OSError):  # the solver's error matters more
                place = save_window(window, out, self._ranks.rank)
                error.add_note(f"The window is saved in {place}. Attach that to a bug report.")
