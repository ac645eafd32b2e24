"""Turn a study of full.toml into the four figures and the table of docs/paper.md."""

import argparse
import shutil
import sys
from pathlib import Path

import rwsp
from rwsp.study.claims import CLAIMS
from rwsp.study.display import HEADER, claim_cells, extent, in_brief, untested

FIGURES = {
    "cost": "Mean system cost against the reserve requirement",
    "surplus": "The operator's surplus on each day",
    "lost_opportunity": "Lost opportunity cost by ramping case and pricing rule",
    "false_ramp": "Each generator's gain from withholding ramp",
}


def table_row(cells):
    return "| " + " | ".join(cells).replace("$", r"\$") + " |"


def main(folder, figures):
    study = rwsp.load_study(folder)
    rwsp.write_report(folder)
    days = ", ".join(
        f"{name} {n}" for name, n in study.days.groupby("variant").day.nunique().items()
    )
    relaxed = study.days.groupby(study.days.reserve_requirement.isna())[
        ["relaxed_windows", "windows"]
    ].sum()
    print(f"Days by ramping case: {days}. {extent(study.summary)}")
    for stochastic, (count, windows) in relaxed.iterrows():
        market = "with scenarios" if stochastic else "with a fixed requirement"
        print(f"Of the truthful runs' {windows:,} windows {market}, {count:,} were relaxed.")
    for number, (claim, title) in enumerate(CLAIMS.items(), 1):
        print(f"\n### {number}. {title}\n")
        rows = claim_cells(in_brief(study.claims), claim)
        rule = ["---", "---", *["--:"] * 4, "---"]
        print("\n".join(map(table_row, [HEADER, rule, *rows])) if rows else untested(claim))
    figures.mkdir(parents=True, exist_ok=True)
    for name, description in FIGURES.items():
        shutil.copyfile(folder / "figures" / f"{name}.png", figures / f"paper_{name}.png")
        print(f"\n![{description}](figures/paper_{name}.png)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the --out of rwsp study")
    parser.add_argument(
        "--figures",
        type=Path,
        default=Path(__file__).parents[2] / "docs" / "figures",
        help="where the figures go (default: docs/figures)",
    )
    try:
        main(**vars(parser.parse_args()))
    except (rwsp.RwspError, FileNotFoundError) as error:
        sys.exit(f"error: {error}")
