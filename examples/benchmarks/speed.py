"""Measure `solve_seconds` against the baseline, and draw time against scenarios.

    python examples/benchmarks/speed.py                 # everything: over an hour
    python examples/benchmarks/speed.py isone ranks     # some sections
    python examples/benchmarks/speed.py --case FOLDER   # your own case's first window

It prints Markdown tables, and saves the figures and the plot under --out. A cost that differs
from the baseline's stops it. docs/performance.md describes the workloads.
"""

from __future__ import annotations

import argparse
import json
import math
import sys
from pathlib import Path

from timers import measure

SIZES = {
    "baseline": [10, 50, 200],
    "stock mpi-sppy": [10, 50, 200],
    "lshaped": [10, 50],
    "ph": [10, 50, 200, 1000, 10_000, 100_000],
    "ef": [10, 50, 200],
    "benders": [10, 50, 200, 1000, 10_000, 100_000, 1_000_000],
}
NETWORKS = [
    "case118_ieee:100:5",
    "case118_ieee__api:50:5",
    "case500_goc:20:5",
    "case500_goc__api:10:5",
    "rts",
]
LARGE = ["case2000_goc:200:20", "case2000_goc__api:20:10"]  # the baseline would take hours
HARD = [
    "case240_pserc:500:all",
    "case500_goc__api:500:all",
    "case793_goc:500:all",
    "case1354_pegase__api:500:all",
    "case500_goc:50:n-1",
    "case2000_goc:50:n-1",
]
DAYS = ["isone8:50", "isone8:2000", "case500_goc:20:5:day"]
LATENCY, BANDWIDTH = 5e-6, 5e9  # assumed for the estimate: seconds a message, bytes a second
COLLECTIVES = 6  # in an iteration

figures: dict[str, dict] = {}


def get(*arguments: str, ranks: int = 1) -> dict:
    key = " ".join([*arguments, f"on {ranks}"])
    if key not in figures:
        figures[key] = measure(*arguments, ranks=ranks)
    return figures[key]


def table(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def same_cost(name: str, first: dict, second: dict) -> None:
    if not math.isclose(first["cost"], second["cost"], rel_tol=1e-7):
        sys.exit(f"{name}: the costs {first['cost']} and {second['cost']} differ.")


def against_baseline(names: list[str], alone: list[str]) -> None:
    table(
        "Workload", "Status", "Iterations", "`benders`", "Baseline", "Times faster", "Peak memory"
    )
    for name in names + alone:
        ours, versus = get("method", name, "benders"), ["", ""]
        if name in names:
            base = get("baseline", name)
            same_cost(name, ours, base)
            versus = [f"{base['seconds']:.4g} s", f"{base['seconds'] / ours['seconds']:.0f}"]
        memory = f"{ours['peak_bytes'] / 1e9:.2f} GB"
        row(
            f"`{name}`",
            ours["status"],
            ours["iterations"],
            f"{ours['seconds']:.3g} s",
            *versus,
            memory,
        )


def isone() -> None:
    against_baseline(["isone8:50", "isone8:200"], [f"isone8:{n}" for n in SIZES["benders"][3:]])


def networks() -> None:
    against_baseline(NETWORKS, LARGE)


def hard() -> None:
    against_baseline([], HARD)


def ranks() -> None:
    table("Workload", "One rank", "Two ranks", "Speed-up", "Memory per rank, two against one")
    runs = {
        name: [get("method", name, "benders", ranks=n) for n in (1, 2)]
        for name in ("isone8:100000", "isone8:1000000")
    }
    for name, (one, two) in runs.items():
        same_cost(name, one, two)
        times = [f"{run['seconds']:.3g} s" for run in (one, two)]
        row(
            f"`{name}`",
            *times,
            f"{one['seconds'] / two['seconds']:.2f}",
            f"{two['peak_bytes'] / one['peak_bytes']:.0%}",
        )
    table(
        "Workload",
        "Serial share",
        "Sent per iteration",
        "64 ranks (estimate)",
        "1,024 ranks (estimate)",
    )
    for name, (one, _) in runs.items():
        serial, sent = one["master_seconds"], one["bytes_per_iteration"]
        level = one["iterations"] * (COLLECTIVES * LATENCY + sent / BANDWIDTH)
        estimates = [
            serial + (one["seconds"] - serial) / n + level * math.log2(n) for n in (64, 1024)
        ]
        row(
            f"`{name}`",
            f"{serial / one['seconds']:.1%}",
            f"{sent / 1e3:.0f} kB",
            *(f"{t:.2g} s" for t in estimates),
        )


def warm() -> None:
    table("Day of 24 windows", "Cold starts", "Warm starts", "Times faster")
    for name in DAYS:
        day = get("day", name)
        if day["cost_difference"] > 1e-6:
            sys.exit(f"{name}: warm starts changed a cost by {day['cost_difference']:.1e}.")
        ratio = day["cold_seconds"] / day["seconds"]
        row(f"`{name}`", f"{day['cold_seconds']:.3g} s", f"{day['seconds']:.3g} s", f"{ratio:.2f}")


def scaling() -> dict[str, list[float]]:
    table("Method", *(f"{count:,}" for count in SIZES["baseline"]))
    times = {}
    for label, counts in SIZES.items():
        kind = {"baseline": ["baseline"], "stock mpi-sppy": ["stock"]}.get(label, ["method", label])
        runs = [get(kind[0], f"isone8:{count}", *kind[1:]) for count in counts]
        for count, run in zip(SIZES["baseline"], runs, strict=False):
            same_cost(f"{label} at {count}", run, get("baseline", f"isone8:{count}"))
        times[label] = [run["seconds"] for run in runs]
        row(label, *[*(f"{seconds:.3g} s" for seconds in times[label]), ""][:3])
    return times


def draw(times: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    for label, seconds in times.items():
        reference = label in ("baseline", "stock mpi-sppy")
        axes.plot(SIZES[label], seconds, "o--" if reference else "o-", label=label, markersize=4)
    axes.set(xlabel="Scenarios", ylabel="Time for one window (s)", title="ISO-NE 8-zone, one rank")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=130)


SECTIONS = {
    "isone": isone,
    "ranks": ranks,
    "warm": warm,
    "networks": networks,
    "hard": hard,
    "scaling": scaling,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    parser.add_argument(
        "--case", action="append", default=[], help="a case folder; may be repeated"
    )
    parser.add_argument("--out", type=Path, default=Path("out/speed"))
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}")
    options.out.mkdir(parents=True, exist_ok=True)
    if options.case:
        against_baseline(options.case, [])
    for section in options.sections or ([] if options.case else SECTIONS):
        if curves := SECTIONS[section]():
            draw(curves, options.out / "scaling.png")
    (options.out / "speed.json").write_text(json.dumps(figures, indent=1))
