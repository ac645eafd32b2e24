"""`rwsp.run_study`: from a spec to the table of claims."""

from __future__ import annotations

import shutil
import sys
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from decomposition.keywords import suggests_keywords
from rwsp.errors import InputError, SolverError
from rwsp.paths import output_path
from rwsp.results.journal import PRIVATE
from rwsp.results.lock import locked
from rwsp.runner.display import counted
from rwsp.runner.run import together
from rwsp.study.display import Progress
from rwsp.study.log import Log
from rwsp.study.plan import Plan, Run, make_plan
from rwsp.study.queue import share_runs
from rwsp.study.results import OUTPUTS, Study, describe_study, save_study, tabulate
from rwsp.study.worker import Record, Worker


@suggests_keywords
def run_study(
    spec: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    days: int | None = None,
    resume: bool = False,
    force: bool = False,
    progress: bool = False,
    comm: Any = None,
) -> Study:
    """Simulate many days under each variant of a case, and test the paper's claims on them.

    `spec` is a TOML file, or a dict with the same keys, whose `case` may be a `Case`. `days` caps
    every number of days in it. Nothing is written without `out`. Under MPI, every rank of `comm`
    (by default, of the job) must call this, and every one gets the results.
    """
    with together(comm) as ranks, ExitStack() as held, threadpool_limits(1, user_api="blas"):
        if resume and (force or out is None):
            raise InputError("--resume needs the --out to go on from, and no --force.")
        plan = make_plan(spec, days)
        study = describe_study(plan, ranks.size)
        if any(other != study for other in ranks.allgather(study)):
            raise InputError("The ranks read different studies. Give every node the same files.")
        keeper = _Keeper(plan, study, None if out is None else output_path(out))
        ranks.on_root(lambda: keeper.open(held, resume, force, progress))
        share_runs(plan, keeper.waiting, ranks, keeper.keep)
        return ranks.on_root(keeper.finish)


class _Keeper:
    """The root's part: it stores and shows what the ranks have done."""

    def __init__(self, plan: Plan, study: dict[str, Any], out: Path | None) -> None:
        self._plan, self._study, self._out = plan, study, out
        self._records: dict[Run, Record] = {}
        self._failures: dict[Run, str] = {}
        self._log: Log | None = None
        self._progress: Progress | None = None
        self.waiting: list[Run] = []

    def open(self, held: ExitStack, resume: bool, force: bool, progress: bool) -> None:
        if self._out is not None:
            if (self._out / "case.toml").exists():
                raise InputError(f"{self._out} holds a case. Give --out a folder of its own.")
            held.enter_context(locked(self._out))
            self._log = Log(self._out, self._study, OUTPUTS, resume, force)
            self._records = self._log.records
        self.waiting = [run for run in self._plan.runs() if run not in self._records]
        self._progress = Progress(self._study, len(self.waiting)) if progress else None
        for warning in self._plan.case.warnings():
            self._warn(warning)

    def keep(self, run: Run, record: Record) -> None:
        if "failed" in record:  # the other runs go on, and a resumed study tries this one again
            self._failures[run] = record["failed"]
            self._warn(f"{run} failed: {record['failed']}")
        else:
            self._records[run] = record
            if self._log is not None:
                self._log.add(run, record)
        if "infeasible" in record:
            self._warn(f"{run} is left out: {record['infeasible']}")
        if self._progress is not None:
            self._progress.advance(run)

    def finish(self) -> Study:
        results = tabulate(self._study, self._records)
        if self._out is not None:
            save_study(results, self._out)
        if not self._failures:
            return results
        run = next(run for run in self.waiting if run in self._failures)
        message = f"{counted(len(self._failures), 'run')} failed. {run}: {self._failures[run]}"
        if self._out is not None:
            place = self._out / PRIVATE / "failed_day"
            shutil.rmtree(place, ignore_errors=True)
            Worker(self._plan).case(run).save(place)
            message += (
                f"\nThat day is saved as the case {place}. The other runs are in {self._out}, "
                "and --resume tries the failed ones again."
            )
        raise SolverError(message)

    def _warn(self, message: str) -> None:
        if self._progress is None:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        else:
            print(f"warning: {message}", file=sys.stderr, flush=True)
