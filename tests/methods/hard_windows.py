"""A window made to trouble a decomposition."""

import pandas as pd

from decomposition.ranks import Ranks
from rwsp import Case
from rwsp.window.build import window_at


def jointly_infeasible():
    """Two units that cannot turn down must make 100 MW, and each scenario holds one to 20 MW."""
    tables = {
        "buses": {"bus": ["A", "B"]},
        "lines": {"line": ["AB"], "from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit_mw": 99},
        "generators": {
            "generator": ["GA", "GB"], "bus": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100,
            "energy_cost": [20, 30], "reserve_down_max_mw": 0,
        },
        "loads": {"load": ["DA", "DB"], "bus": ["A", "B"], "shed_cost": 1000},
        "demand": {"interval": [1], "DA": 50, "DB": 50},
        "scenarios": {"scenario": list("ab"), "probability": [0.1, 0.2]},
        "scenario_errors": {"scenario": list("ab"), "interval": 1,
                            "DA": [-30, 30], "DB": [30, -30]},
        "scenario_outages": {"scenario": list("ab"), "interval": 1, "line": "AB"},
    }  # fmt: skip
    case = Case.from_tables(**{name: pd.DataFrame(columns) for name, columns in tables.items()})
    return window_at(case, 0, Ranks())
