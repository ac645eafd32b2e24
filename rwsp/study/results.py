"""The results of a study, as pandas tables and as files."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomposition.keywords import suggests_keywords
from rwsp.case.components import Generators
from rwsp.errors import InputError
from rwsp.results import journal
from rwsp.results.summary import versions
from rwsp.results.text import EVERY_DIGIT
from rwsp.study.claims import judge_claims
from rwsp.study.log import LOG, read_log
from rwsp.study.plan import Plan, Run
from rwsp.study.worker import AUDITED, Record
from rwsp.tables.names import escape, unescape

FORMAT = 1
SUMMARY = "study.json"
TABLES = ("days", "profits", "bids", "claims")
OUTPUTS = [*(f"{name}.csv" for name in TABLES), SUMMARY]

_KEY = ["variant", "day", "reserve_requirement"]
_COLUMNS = {
    "days": [
        *_KEY,
        "windows",
        "relaxed_windows",
        "bid_cost",
        "expected_readjustment",
        "realised_readjustment",
        "realised_cost",
        "load_payments",
        "generator_payments",
        "renewable_payments",
        "storage_payments",
        "limit_rent",
        "expected_surplus",
        "realised_surplus",
        "reserve_up_mwh",
        "reserve_down_mwh",
        "shed_mwh",
        "imbalance_mwh",
        "solve_seconds",
        "fixed_cost",
        "make_whole",
    ],
    "profits": [
        *_KEY,
        "pricing",
        "generator",
        "profit",
        "lost_opportunity_cost",
        "can_idle",
        "fixed_cost",
        "make_whole",
    ],
    "bids": [
        *_KEY,
        "generator",
        "strategy",
        "pricing",
        "truthful_profit",
        "gain_at_truthful_prices",
        "gain_at_own_prices",
        "relaxed_windows",
    ],
}
_NAMES = ("variant", "generator")
_TEXT = (*_NAMES, "pricing", "strategy", "claim", "measure", "verdict")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Each table is the file of the same name, and `summary` is study.json."""

    days: pd.DataFrame
    profits: pd.DataFrame
    bids: pd.DataFrame
    claims: pd.DataFrame
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return (
            f"<Study of {self.summary['case']}, {self.summary['runs']} runs: {', '.join(TABLES)}>"
        )


def describe_study(plan: Plan, ranks: int) -> dict[str, Any]:
    """The part of the summary that is known before the first run."""
    variants = {
        name: {
            "days": variant.days,
            "window": variant.case.settings.window,
            "scenarios": variant.case.sampling and variant.case.sampling.scenarios,
            "reserve_requirements": variant.requirements,
            "bid_days": variant.bid_days,
            "bid_share": variant.bid_share,
            "bids": len(variant.bids),
            "can_idle": _can_idle(variant.case.units),
        }
        for name, variant in plan.variants.items()
    }
    # A variant's keys are kept only where it sets them, as the rest come from the top.
    spec = plan.spec.model_dump(exclude={"case", "variants"})
    spec["variants"] = {k: v.model_dump(exclude_unset=True) for k, v in plan.spec.variants.items()}
    return {
        "format": FORMAT,
        "case": plan.case.name,
        "intervals": len(plan.case.intervals),
        "planned_runs": sum(1 for _ in plan.runs()),
        "spec": json.loads(json.dumps(spec), parse_constant=str),  # JSON has no infinity
        "variants": variants,
        "generators": plan.case.units.names,
        "ranks": ranks,
        "versions": versions(),
        "inputs": plan.case.digests,
    }


def _can_idle(units: Generators) -> list[bool]:
    """Whether each unit could stand at zero all day, which is when it must recover its costs."""
    spans_zero = ((units.block_min <= 0) & (units.block_max >= 0)).all(axis=0)
    stuck = (units.initial > units.ramp_down[0]) | (-units.initial > units.ramp_up[0])
    return ((units.total(np.where(spans_zero, 0.0, 1.0)) == 0) & ~stuck).tolist()


def tabulate(study: dict[str, Any], records: Mapping[Run, Record]) -> Study:
    """In an order that owes nothing to which rank finished first."""
    variants, names = study["variants"], study["generators"]
    places = [{name: i for i, name in enumerate(kind)} for kind in (variants, [None, *names])]

    def order(run: Run) -> tuple[Any, ...]:
        share = -1 if run.reserve_requirement is None else run.reserve_requirement
        return places[0][run.variant], run.day, share, places[1][run.generator], run.strategy

    def planned(run: Run) -> bool:
        return run.day <= variants[run.variant]["bid_days" if run.generator else "days"]

    runs = sorted(filter(planned, records), key=order)
    rows: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
    for run in runs:
        record, key = records[run], run._asdict()
        if "gains" in record:
            rows["bids"] += [key | record["totals"] | gain for gain in record["gains"]]
        elif "audit" in record:
            rows["days"].append(key | record["totals"])
            audit, idle = record["audit"], variants[run.variant]["can_idle"]
            who = [(r, *unit) for r in audit["pricing"] for unit in zip(names, idle, strict=True)]
            money = {name: audit[name] for name in AUDITED if name in audit}  # older logs have less
            rows["profits"] += [
                key
                | {"pricing": rule, "generator": unit, "can_idle": ok}
                | {name: values[i] for name, values in money.items()}
                for i, (rule, unit, ok) in enumerate(who)
            ]
    tables = {k: _typed(pd.DataFrame(rows[k], columns=v)) for k, v in _COLUMNS.items()}

    totals = [records[run]["totals"] for run in runs if "totals" in records[run]]
    summary = {
        **{key: value for key, value in study.items() if key != "generators"},
        "variants": {
            name: {key: value for key, value in variant.items() if key != "can_idle"}
            for name, variant in variants.items()
        },
        "complete": len(runs) == study["planned_runs"],
        "runs": len(runs),
        **{
            name: sum(each[name] for each in totals)
            for name in ("windows", "relaxed_windows", "solve_seconds")
        },
        "infeasible": [
            f"{r}: {records[r]['infeasible']}" for r in runs if "totals" not in records[r]
        ],
    }
    claims = _typed(judge_claims(**tables, variants=summary["variants"]))
    return Study(**tables, claims=claims, summary=summary)


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    """The same types from records, from text, or with no rows."""
    whole = dict.fromkeys(("day", "days", "windows", "relaxed_windows"), np.int64)
    kinds = whole | dict.fromkeys(_TEXT, str) | {"can_idle": bool}
    return frame.astype({name: kinds.get(name, np.float64) for name in frame})


def save_study(results: Study, folder: Path) -> None:
    """The summary goes last, as it vouches for the tables."""
    journal.claim(folder, *OUTPUTS)
    for name in TABLES:
        frame = getattr(results, name)
        frame = frame.assign(**{key: frame[key].map(escape) for key in _NAMES if key in frame})
        text = frame.to_csv(index=False, lineterminator="\n")
        journal.replace_file(folder, f"{name}.csv", text.encode())
    journal.replace_file(folder, SUMMARY, json.dumps(results.summary, indent=2).encode() + b"\n")


def holds_study(folder: Path) -> bool:
    return (folder / SUMMARY).is_file() or (folder / LOG).is_file()


@suggests_keywords
def load_study(folder: str | Path) -> Study:
    """Read a study's results. Of one that stopped or is still going, the finished runs."""
    folder = Path(folder).expanduser()
    if not holds_study(folder):
        raise InputError(f"{folder} holds no study. Make one with rwsp study SPEC --out DIR.")
    path, tables = folder / SUMMARY, {}
    if not path.exists():
        return tabulate(*read_log(folder)[:2])
    try:
        summary = json.loads(path.read_bytes())
        if summary["format"] != FORMAT:
            raise InputError(f"{path} has format {summary['format']}, not {FORMAT}. Upgrade rwsp.")
        for name in TABLES:
            path = folder / f"{name}.csv"
            frame = pd.read_csv(
                path,
                dtype=dict.fromkeys(_TEXT, str),
                keep_default_na=False,
                na_values=[""],
                **EVERY_DIGIT,
            )
            text = {key: frame[key].fillna("").map(unescape) for key in _TEXT if key in frame}
            tables[name] = _typed(frame.assign(**text))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot read {path}: {reason}. Repeat the study's command with --resume."
        ) from error
    return Study(**tables, summary=summary)
