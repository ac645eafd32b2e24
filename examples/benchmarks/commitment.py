"""Time `rwsp.commit` on days of RTS-GMLC, and measure what its scenarios save.

    python examples/benchmarks/commitment.py                  # everything: about an hour
    python examples/benchmarks/commitment.py days savings     # some sections

Times are `solve_seconds` to a gap of 0.5%, and are also given in units of B, the baseline's time
for an ISO-NE window with 200 scenarios.
"""

from __future__ import annotations

import argparse
import statistics
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import workloads
from baseline import baseline
from speed import row, table
from threadpoolctl import threadpool_limits
from timers import clocked

import rwsp
from decomposition import integer
from decomposition.ranks import Ranks
from rwsp.commitment.ahead import Ahead
from rwsp.market.clearing import clear_window
from rwsp.methods.benders import Benders

# The days of the pglib-uc library.
DAYS = "01-27 02-09 03-05 04-03 05-05 06-09 07-06 08-12 09-20 10-27 11-25 12-23".split()  # noqa: SIM905
SOME = ["02-09", "05-05", "07-06"]
PATIENCE = 300.0  # seconds
REQUIREMENTS = (0.03, 0.1, 0.2, 0.3)  # of demand, each way
ROUGHLY = {"gap": 0.01, "time_limit": 25.0}  # for each schedule whose savings are measured


def load(day: str, one_bus: bool) -> rwsp.Case:
    options = {"interval_minutes": 60, "committable": True, "scenarios": 1000}
    case = rwsp.import_case("rts-gmlc", date=f"2020-{day}", **options)
    if not one_bus:
        return case
    kinds = [
        name for name in ("generators", "storage", "loads", "renewables") if name in case.tables
    ]
    tables = {name: case.tables[name].assign(bus="all") for name in kinds}
    tables["generators"] = tables["generators"].assign(outage_rate_per_h=0.0)
    return case.replace(buses=pd.DataFrame({"bus": ["all"]}), lines=None, links=None, **tables)


def timed(days: list[str], one_bus: bool, unit: float) -> None:
    table("Day", "Cost", "Gap", "Relaxation's gap", "Time", "In B")
    times = []
    for day in days:
        found = rwsp.commit(load(day, one_bus), time_limit=PATIENCE)
        times.append(seconds := found.solve_seconds)
        gaps = f"{found.gap:.2%}", f"{1 - found.relaxed_cost / found.cost:.2%}"
        row(day, f"${found.cost:,.0f}", *gaps, f"{seconds:.3g} s", f"{seconds / unit:.2f}")
    middle = statistics.median(times)
    row("Median", "", "", "", f"{middle:.3g} s", f"{middle / unit:.2f}")


def extensive(days: list[str]) -> None:
    """Only HiGHS's search counts for the extensive form, and building it does not."""
    table("Day", "`benders`", "HiGHS on the extensive form", "Times faster")
    searches = clocked(integer, "branch")
    for day in days:
        case = load(day, one_bus=True).resample(scenarios=10)
        ours = rwsp.commit(case)
        try:
            theirs = rwsp.commit(case, "ef", time_limit=PATIENCE)
            assert theirs.lower_bound <= ours.cost and ours.lower_bound <= theirs.cost
            more = "Over " * (theirs.days.status[0] == "stopped")
        except rwsp.SolverError:
            more = "Over "
        ratio = f"{more}{searches[-1] / ours.solve_seconds:.0f}"
        row(day, f"{ours.solve_seconds:.3g} s", f"{more}{searches[-1]:.3g} s", ratio)


def with_requirement(case: rwsp.Case, share: float) -> rwsp.Case:
    needed = share * Ahead(case, len(case.intervals)).case.forecast(0)[0].sum(axis=1)
    ways = ["reserve_up", "reserve_down"]
    limits = [
        pd.DataFrame({"limit": way, "interval": case.intervals, "min": needed}) for way in ways
    ]
    terms = [
        pd.DataFrame({"limit": way, "item": case.generators.names, "quantity": way}) for way in ways
    ]
    return case.replace(
        limits=pd.concat(limits).assign(penalty=1000.0),
        limit_terms=pd.concat(terms).assign(coefficient=1.0),
    )


def on_fresh_scenarios(case: rwsp.Case, found: rwsp.Commitment) -> float:
    """The day's expected cost under that schedule, with energy and reserve chosen anew."""
    ahead, ranks = Ahead(case.resample(scenarios=10_000, seed=99), len(case.intervals)), Ranks()
    initial = ahead.case.units.initial
    on = found.case.tables["commitment"][list(case.generators.names)].to_numpy()
    window = ahead.committed(ahead.window(0, ranks, (initial, initial), None), on)
    cleared = clear_window(replace(window, relaxed=True), Benders(), ranks)
    return cleared.certificate.cost + found.days.fixed_cost.sum()


def savings(days: list[str]) -> None:
    required = (f"{share:.0%} reserve" for share in REQUIREMENTS)
    table("Day", "1,000 scenarios", *required, "Saving", "Widest gap")
    for day in days:
        case = load(day, one_bus=True)
        plans = [
            rwsp.commit(case, **ROUGHLY),
            *(rwsp.commit(with_requirement(case, s), scenarios=0, **ROUGHLY) for s in REQUIREMENTS),
        ]
        costs = np.array([on_fresh_scenarios(case, found) for found in plans])
        saving, gap = 1 - costs[0] / costs[1:].min(), max(found.gap for found in plans)
        row(day, *(f"${cost / 1e6:.3f}M" for cost in costs), f"{saving:.1%}", f"{gap:.1%}")


SECTIONS = ("days", "extensive", "network", "savings")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    parser.add_argument("--days", nargs="+", metavar="MM-DD", help="of 2020")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}")
    warnings.simplefilter("ignore")  # the import's notices
    with threadpool_limits(1):
        unit = baseline(workloads.window("isone8:200", Ranks()))[0]
        print(f"B is {unit:.2f} s.")
        for section in options.sections or SECTIONS:
            days = options.days or (DAYS if section == "days" else SOME)
            if section in ("days", "network"):
                timed(days, one_bus=section == "days", unit=unit)
            else:
                (extensive if section == "extensive" else savings)(days)
