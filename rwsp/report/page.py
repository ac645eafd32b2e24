"""`rwsp.write_report`: one HTML file that needs no other, and each figure as SVG and PNG."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup

from decomposition.keywords import suggests_keywords
from rwsp.errors import InputError
from rwsp.paths import output_path
from rwsp.report.charts import run_charts
from rwsp.report.study import study_charts
from rwsp.report.style import Chart, styled
from rwsp.results import journal
from rwsp.results.load import load_results
from rwsp.results.summary import shortfalls
from rwsp.results.tables import Results
from rwsp.runner.display import counted, make_whole_amounts, quantity, sample_lines, shortfall_lines
from rwsp.study import display
from rwsp.study.claims import CLAIMS
from rwsp.study.results import Study, holds_study, load_study

_PAGE = "report.html"
_CREATOR = "rwsp report"  # near the start of each file, which tells ours from a user's


@suggests_keywords
def write_report(folder: str | Path | Results, out: str | Path | None = None) -> Path:
    """Write `report.html` and `figures/` in a run's or a study's folder. Gives the page's path.

    With `out`, they go to that folder instead, or the page alone to that .html file. `Results`
    may stand in for the folder, and `out` is then report.html unless it is given.
    """
    if isinstance(folder, Results):
        facts, charts = _run_facts(folder), run_charts(folder)
        target = output_path(_PAGE if out is None else out)
    else:
        source, target = output_path(folder), output_path(folder if out is None else out)
        if holds_study(source):
            study = load_study(source)
            facts, charts = _study_facts(study), study_charts(study)
        else:
            results = load_results(source)
            facts, charts = _run_facts(results), run_charts(results)
    sections, files = [], dict[str, bytes]()
    with styled():
        for chart in charts:
            svg = None
            if chart.figure is not None:
                images = _images(chart)
                files |= {f"figures/{chart.name}.{kind}": data for kind, data in images.items()}
                svg = _inline(images["svg"].decode())
            sections.append({**chart._asdict(), "figure": None, "svg": svg})
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rwsp.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("page.html.j2").render(facts, sections=sections, creator=_CREATOR)
    if target.suffix == ".html" and not target.is_dir():
        _save(target.parent, {target.name: page.encode()}, claim=False)
        return target
    _save(target, files | {_PAGE: page.encode()}, claim=True)
    return target / _PAGE


def _images(chart: Chart) -> dict[str, bytes]:
    assert chart.figure is not None
    png, svg = io.BytesIO(), io.BytesIO()
    chart.figure.savefig(png, format="png", dpi=150, metadata={"Software": _CREATOR})
    chart.figure.set_layout_engine("none")  # keep the layout that was just worked out
    with matplotlib.rc_context({"svg.hashsalt": chart.name}):  # ids that differ between figures
        chart.figure.savefig(
            svg, format="svg", dpi=150, metadata={"Creator": _CREATOR, "Date": None}
        )
    return {"png": png.getvalue(), "svg": svg.getvalue()}


def _inline(svg: str) -> Markup:
    """Matplotlib has escaped the text. Its groups and images would repeat ids within the page."""
    svg = re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], flags=re.S)
    return Markup(re.sub(r'(<g|<image [^>]*?) id="[^"]*"', r"\1", svg))


def _save(folder: Path, files: dict[str, bytes], claim: bool) -> None:
    try:
        for path in map(folder.joinpath, files):
            if os.path.lexists(path) and _CREATOR.encode() not in path.read_bytes()[:2000]:
                raise InputError(f"{path} is in the way, and rwsp did not write it. Move it.")
        for parent in {folder.joinpath(name).parent for name in files}:
            parent.mkdir(parents=True, exist_ok=True)
        if claim:
            journal.claim(folder, *files)  # so that they go when the results are replaced
        for name, data in files.items():
            # A run may be writing here too, so its draft file is not ours to use.
            draft = folder / (journal.PRIVATE if claim else "") / f".report.{os.getpid()}"
            draft.write_bytes(data)
            draft.replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or folder}: {error.strerror}.") from error


def _run_facts(results: Results) -> dict[str, Any]:
    summary, windows = results.summary, results.windows
    totals, settings, worst = summary["totals"], summary["settings"], summary["certificate"]
    share = summary["options"]["reserve_requirement"]
    amounts = {
        "Expected cost": totals["expected_cost"],
        "Fixed cost": totals.get("fixed_cost") or None,
        "Realised cost": totals["realised_cost"],
        "Paid by loads": totals["load_payments"],
        "Operator's expected surplus": totals["expected_surplus"],
        **make_whole_amounts(totals),
        **{
            f"Lost opportunity, {rule} prices": lost
            for rule, lost in totals["lost_opportunity_cost"].items()
        },
    }
    headline = {label: display.money(v) for label, v in amounts.items() if v is not None}
    short = shortfalls(windows, settings["interval_minutes"] / 60)  # older summaries lack them
    if windows["realised_shed_mw"].notna().any():
        headline["Load shed in real time"] = f"{quantity(short.get('shed', {}).get('mwh', 0))} MWh"
    if results.dispatch["co2_t"].notna().any():
        headline["Emissions"] = f"{results.dispatch['co2_t'].sum():,.0f} t CO₂"
    buses = results.bus_prices["bus"].nunique()
    notes = shortfall_lines(short) + sample_lines(summary)
    notes += [text for text in windows["warning"] if text]
    if "approximate" in summary["status"]:
        notes.insert(0, "Prices of approximate windows are not exact.")
    if not summary["complete"]:
        notes.insert(0, "This run is not complete. Only its finished intervals are shown.")
    return {
        "kind": "Market run",
        "case": summary["case"],
        "lead": f"{counted(len(windows), 'interval')} of {settings['interval_minutes']:g} minutes, "
        f"with {counted(results.dispatch['generator'].nunique(), 'generator')} at "
        f"{buses:,} bus{'es' * (buses > 1)}. Windows span {counted(settings['window'], 'interval')}"
        + (
            f" and hold up to {counted(windows['scenarios'].max(), 'scenario')}."
            if share is None
            else f" and buy {100 * share:g}% of load as reserve."
        ),
        "headline": headline,
        "notes": notes,
        "notices": summary.get("notices", []),
        "claims": [],
        "record": {
            "Windows": ", ".join(f"{n:,} {status}" for status, n in summary["status"].items()),
            "Certificate, at worst": f"gap {worst['gap']:.0e}, primal residual "
            f"{worst['primal_residual']:.0e} MW, dual residual {worst['dual_residual']:.0e} $/MWh",
            "Input hash": summary["input_hash"],
            **_provenance(summary, summary["options"]["method"], summary["seed"], totals),
        },
    }


def _study_facts(study: Study) -> dict[str, Any]:
    summary, variants = study.summary, study.summary["variants"]
    spec = summary["spec"]
    return {
        "kind": "Study",
        "case": summary["case"],
        "lead": f"Up to {counted(max(v['days'] for v in variants.values()), 'simulated day')} "
        f"under {counted(len(variants), 'variant')}: {display.extent(summary)}",
        "headline": {},
        "notices": [],
        "notes": ["This study is not complete."] * (not summary["complete"])
        + [f"Left out: {run}" for run in summary["infeasible"]],
        "header": display.HEADER,
        "claims": [
            (title, display.claim_cells(display.in_brief(study.claims), key), display.untested(key))
            for key, title in CLAIMS.items()
        ],
        "record": {
            **{
                f"Variant {name}": f"{counted(v['days'], 'day')}, windows of {v['window']}, "
                f"{counted(v['scenarios'], 'scenario')}; fixed reserve of "
                + (", ".join(f"{100 * x:g}%" for x in v["reserve_requirements"]) or "none")
                for name, v in variants.items()
            },
            "Noise": f"{100 * spec['load_noise']:g}% of each load, and "
            f"{100 * spec['renewable_noise']:g}% of any renewable",
            **_provenance(summary, spec["method"], spec["seed"], summary),
        },
    }


def _provenance(summary: dict[str, Any], method: str, seed: Any, totals: dict) -> dict[str, str]:
    versions = summary["versions"].items()
    return {
        "Method": f"{method} on {counted(summary['ranks'], 'rank')}, "
        f"{totals['solve_seconds']:,.1f} s of solving" + f", seed {seed}" * (seed is not None),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions if version),
    }
