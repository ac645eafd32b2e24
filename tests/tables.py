"""A small case that uses every table, as DataFrames."""

import numpy as np
import pandas as pd
from numpy import nan

from rwsp.case import Case


def table(columns, *rows):
    return pd.DataFrame(list(rows), columns=columns.split())


def minimal(intervals=3, **changes):
    """One bus, two units and one load, with `changes` to its tables and settings."""
    keywords = {
        "window": 2,
        "buses": table("bus", ["B"]),
        "generators": table(
            "generator bus p_min_mw p_max_mw energy_cost",
            ["G1", "B", 0, 100, 20],
            ["G2", "B", 0, 100, 30],
        ),
        "loads": table("load bus shed_cost", ["D", "B", 1000]),
        "demand": pd.DataFrame({"interval": np.arange(intervals) + 1, "D": 100.0}),
    }
    return Case.from_tables(**(keywords | changes))


def every_table():
    """Awkward names, and figures with both thousands and decimals."""
    return {
        "buses": table("bus", ["007"], ["NA"], ["Zürich"]),
        "lines": table(
            "line from_bus to_bus reactance limit_mw emergency_limit_mw shift_deg",
            ["1.10", "007", "NA", 0.125, 1200.5, nan, -1.5],
            ["nan", "NA", "Zürich", -0.05, nan, 1500, nan],
        ),
        "links": table("link from_bus to_bus limit_mw", ["Süd", "007", "Zürich", 1000.25]),
        "generators": table(
            "generator bus p_min_mw p_max_mw energy_cost ramp_up_mw_per_h",
            ["01", "007", 0, 2500, 20.5, 1200],
            ["Mühle", "Zürich", 10.5, 1250.75, nan, nan],
        ),
        "storage": table(
            "storage bus charge_max_mw discharge_max_mw energy_max_mwh initial_mwh charge_value",
            ["02", "NA", 1000.5, 900, 4000.25, 1200, -1.5],
            ["Höhe", "007", 10, 12.5, 50, 0, nan],
        ),
        "storage_series": table("interval storage inflow_mw", [2, "02", 1020.5]),
        "limits": table(
            "limit interval min max penalty",
            ["CO2", nan, nan, 3000.5, nan],
            ["CO2", 2, nan, 2500, 80.5],
            ["Süd", nan, -1500.5, 1500, 1000],
        ).astype({"interval": "Int64"}),
        "limit_terms": table(
            "limit item quantity coefficient",
            ["CO2", "01", "output", 0.95],
            ["CO2", "02", "reserve_up", 0.5],
            ["Süd", "1.10", "flow", -1],
            ["Süd", "Süd", "flow", 1],
        ),
        "loads": table("load bus shed_cost", ["NA", "NA", 1000], ["Zürich", "Zürich", 2500.5]),
        "renewables": table("renewable bus p_max_mw", ["007", "007", 1100.5]),
        "demand": table("interval NA Zürich", [1, 1200.5, -30], [2, 1234, 40.25], [3, 1100, 1.125]),
        "availability": table("interval 007", [1, 1000.5], [2, 0], [3, 20]),
        "generator_series": table(
            "interval generator p_max_mw energy_cost", [2, "01", 2000.5, nan], [3, "01", nan, -5]
        ),
        "line_series": table(
            "interval line limit_mw emergency_limit_mw",
            [2, "1.10", 1100.25, nan],
            [3, "1.10", 900, 950],
        ),
        "link_series": table("interval link reverse_limit_mw", [3, "Süd", 1000.5]),
        "offers": table("generator up_to_mw cost", ["Mühle", 1000.5, 30], ["Mühle", 1300, 45.5]),
        "commitment": table("interval Mühle", [1, 1], [2, 0], [3, 1]),
        "scenarios": table("scenario probability", ["001", 0.125], ["é", 0.5]),
        "scenario_errors": table(
            "window scenario interval NA Zürich",
            [nan, "001", 1, -1020.5, 3],
            [2, "é", 3, 1.5, 1000],
        ).astype({"window": "Int64"}),
        "scenario_availability": table("scenario interval 007", ["é", 2, 1050.5]),
        "scenario_outages": table("scenario interval line", ["001", 2, "nan"], ["é", 1, "1.10"]),
        "scenario_generator_outages": table("scenario interval generator", ["é", 1, "01"]),
        "actual_demand": table("interval NA Zürich", [1, 1210.5, -31], [2, 1230, 41]),
        "actual_availability": table("interval 007", [1, 1001.5], [2, 5]),
        "actual_outages": table("interval line", [1, "1.10"]),
        "actual_generator_outages": table("interval generator", [2, "Mühle"]),
        "past_actuals": table("interval NA 007", [1, 1000.5, 10], [2, 1100, 20]),
        "past_forecasts": table("interval NA 007", [1, 1010.5, 12], [2, 1090, 17]),
    }


def assert_same_tables(case, frames):
    """The case holds exactly these values."""
    assert set(case.tables) == set(frames)
    for name, frame in frames.items():
        found = case.tables[name]
        assert set(found.columns) == set(frame.columns), name
        pd.testing.assert_frame_equal(
            found[list(frame.columns)], frame, check_dtype=False, check_exact=True, obj=name
        )
