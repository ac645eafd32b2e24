"""Reports show the results' own numbers, keep names as text, and work in a browser."""

import json
import os
import re
import runpy
import shutil
import subprocess
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import rwsp
from rwsp.report.charts import run_charts
from rwsp.report.study import study_charts
from tests.days import random_day
from tests.launch import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:interval .* was relaxed")
NAMES = {
    "G1": "<script>x=1</script>",
    "G2": r"$\nosuch{$",
    "G3": "_東京 & Co",
    "A": "</svg><b>A",
    "AB": "$a$ to $b$",
    "wind": "{{ 7*7 }}",
    "cable": '"><img src=x>',
}
RUN_FIGURES = [
    "dispatch",
    "reserve",
    "offers",
    "renewables",
    "prices",
    "duration",
    "map",
    "components",
    "drivers",
    "congestion",
    "links",
    "profit",
    "lost_opportunity",
    "settlement",
    "convergence",
]
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

PROBE = """<pre id="probe"></pre><script>
const outside = [...document.querySelectorAll("svg text")].filter(text => {
  const box = text.getBoundingClientRect(), frame = text.closest("svg").getBoundingClientRect();
  return box.left < frame.left - 2 || box.right > frame.right + 2
    || box.top < frame.top - 2 || box.bottom > frame.bottom + 2;
});
document.getElementById("probe").textContent = JSON.stringify({
  title: document.querySelector("h1").textContent,
  texts: [...document.querySelectorAll("svg text")].map(text => text.textContent),
  clipped: outside.map(text => text.textContent),
  heights: [...document.querySelectorAll("figure > svg")].map(svg => svg.clientHeight),
  markup: document.querySelectorAll("script, img, b").length - 1,
});
</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    case, folder = random_day(3), tmp_path_factory.mktemp("report")
    tables = {name: t.replace(NAMES).rename(columns=NAMES) for name, t in case.tables.items()}
    rwsp.run(case.replace(name="<b>bold</b> & $x$", **tables), out=folder)
    assert rwsp.write_report(folder) == folder / "report.html"
    return folder


def test_the_page_stands_alone_and_each_figure_is_saved_twice(folder):
    page = (folder / "report.html").read_text()
    assert re.findall(r'<section id="(\w+)"', page) == RUN_FIGURES
    assert not re.findall(r'<[^<>]* (?:src|href|xlink:href)="(?!#|data:)', page)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    texts = set()
    for name in RUN_FIGURES:
        assert (folder / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        texts |= set(ElementTree.parse(folder / f"figures/{name}.svg").getroot().itertext())
    assert all(any(name in text for text in texts) for name in NAMES.values())
    assert "<script" not in page and "<b>" not in page


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_in_a_browser_names_are_text_and_nothing_is_cut_off(folder, tmp_path):
    page = (folder / "report.html").read_text()
    page = re.sub(r"<meta http-equiv[^>]*>", "", page)  # the page's policy would block the probe
    (tmp_path / "probe.html").write_text(page.replace("</body>", PROBE + "</body>"))
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --window-size=1100,900 --dump-dom"
    ) + " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    found = json.loads(unescape(re.search(r'<pre id="probe">(.*?)</pre>', shown.stdout)[1]))
    assert found["title"] == "<b>bold</b> & $x$" and found["markup"] == 0
    assert all(any(name in text for text in found["texts"]) for name in NAMES.values())
    assert len(found["heights"]) == len(RUN_FIGURES) and min(found["heights"]) > 150
    assert found["clipped"] == []


def assert_labelled(charts):
    """Every numeric axis has a unit, on itself or on the axis that it shares."""
    for chart in charts:
        for axes in chart.figure.axes if chart.figure else ():
            for axis, shared in (
                (axes.xaxis, [a.xaxis for a in axes.get_shared_x_axes().get_siblings(axes)]),
                (axes.yaxis, [a.yaxis for a in axes.get_shared_y_axes().get_siblings(axes)]),
            ):
                label = "".join(each.get_label_text() for each in shared)
                named = r"\(.+\)|^(Bus|Line|Plant|Generator|Unit|Variant|Party and item)$"
                assert re.search(named, label) or not len(axis.get_ticklocs()), chart.name


def test_figures_hold_the_results_and_have_units(folder):
    results = rwsp.load_results(folder)
    charts = {chart.name: chart for chart in run_charts(results)}
    assert_labelled(charts.values())
    top = charts["dispatch"].figure.axes[0]
    load = results.load_prices.groupby("interval").demand_mw.sum()
    assert top.lines[0].get_ydata()[:-1] == pytest.approx(load)
    stack = max(layer.get_paths()[0].vertices[:, 1].max() for layer in top.collections[:-1])
    supply = pd.concat([results.dispatch, results.renewable_prices]).groupby("interval").energy_mw
    assert stack == pytest.approx(supply.sum().max())
    heat = charts["prices"].figure.axes[1]
    lmp = results.bus_prices.pivot(index="bus", columns="interval", values="lmp")
    rows = [label.get_text() for label in heat.get_yticklabels()]
    assert np.array_equal(heat.images[0].get_array(), lmp.loc[rows])
    bars = [bar.get_width() for bar in charts["settlement"].figure.axes[0].patches]
    assert sum(bars) == pytest.approx(0, abs=0.05) and max(bars) > 100
    profit = results.audit.query("pricing == 'ramp-aware'").eval("profit - fixed_cost + make_whole")
    bars = [bar.get_width() for bar in charts["profit"].figure.axes[0].patches]
    assert bars == pytest.approx(sorted(profit, reverse=True), abs=0.01)
    dearest = charts["duration"].figure.axes[0].patches[0].get_data().values
    assert dearest == pytest.approx(sorted(lmp.max(), reverse=True))


def test_a_stopped_deterministic_run_of_one_timestamp_with_no_lines(tmp_path):
    case = rwsp.load_case("one_bus").resample(0)
    times = pd.date_range("2024-03-31 01:45", periods=2, freq="15min", tz="Europe/Berlin")
    case = case.replace(demand=case.tables["demand"].assign(interval=times))
    rwsp.run(case, out=tmp_path, intervals=1, reserve_requirement=0.0)
    (tmp_path / "summary.json").unlink()
    page = rwsp.write_report(tmp_path).read_text()
    assert "not complete" in page and "no line with a limit" in page and ">01:45<" in page
    rwsp.run(case, out=tmp_path, resume=True, reserve_requirement=0.0)
    assert not (tmp_path / "report.html").exists() and not (tmp_path / "figures").exists()


def test_a_users_file_is_not_overwritten(tmp_path, monkeypatch):
    with pytest.raises(rwsp.InputError, match="holds no results"):
        rwsp.write_report(tmp_path)
    monkeypatch.setattr("rwsp.report.charts._CHARTS", {})
    rwsp.run("one_bus", out=tmp_path)
    rwsp.write_report(tmp_path)
    rwsp.write_report(tmp_path).write_text("mine")
    with pytest.raises(rwsp.InputError, match="in the way"):
        rwsp.write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_study_gives_the_papers_four_figures(tmp_path, capsys):
    spec = {
        "case": "one_bus",
        "days": 3,
        "scenarios": 5,
        "reserve_requirements": [0.02, 0.05],
        "variants": {"<i>$a": {"bids": {"days": 2}}, "b": {"days": 1}},
    }
    study = rwsp.run_study(spec, tmp_path)
    charts = list(study_charts(study))
    assert_labelled(charts)
    cost = study.days[study.days.variant != "b"].groupby("reserve_requirement").realised_cost.mean()
    assert charts[0].figure.axes[0].lines[0].get_ydata() == pytest.approx(cost)

    runpy.run_path(ROOT / "examples/paper/figures.py")["main"](tmp_path, tmp_path / "docs")
    assert len(list((tmp_path / "docs").glob("*.png"))) == 4
    assert capsys.readouterr().out.count("| Verdict |") == 5
    page = (tmp_path / "report.html").read_text()
    assert "<td>&lt;i&gt;$a</td>" in page and "<i>" not in page and "Cost recovery" in page


def test_the_toy_examples_print_the_papers_shortfalls(capsys):
    runpy.run_path(ROOT / "examples/paper/toys.py")
    assert re.findall(r"no-ramp +G2 +(\S+)", capsys.readouterr().out) == ["-37.5", "-12.5"]
