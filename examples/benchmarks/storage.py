"""What ten stores add to the CPU time of ISO-NE's windows.

python examples/benchmarks/storage.py [SCENARIOS] [REPEATS]

The day is rolled with and without the stores by turns, and each window's least time counts.
"""

from __future__ import annotations

import sys
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rwsp
from decomposition.ranks import Ranks
from rwsp.market.rolling import roll
from rwsp.market.rules import Rules
from rwsp.methods.benders import Benders


def with_stores(case: rwsp.Case) -> rwsp.Case:
    """Half-full stores of 50 to 230 MW and one to four hours, whose reserve is the cheapest."""
    number = np.arange(10)
    power = 50.0 + 20 * number
    energy = power * (1 + number % 4)
    stores = {
        "storage": [f"S{i + 1}" for i in number],
        "bus": np.resize(case.network.buses, len(number)),
        "charge_max_mw": power,
        "discharge_max_mw": power,
        "energy_max_mwh": energy,
        "initial_mwh": energy / 2,
        "charge_efficiency": 0.95 - 0.01 * number,
        "discharge_efficiency": 0.95,
        "discharge_cost": 2 + 0.3 * number,
        "reserve_up_cost": 1 + 0.1 * number,
        "reserve_down_cost": 1 + 0.1 * number,
        "target_mwh": energy / 2,
        "target_cost": 40.0,
    }
    return case.replace(storage=pd.DataFrame(stores))


def window_seconds(case: rwsp.Case) -> np.ndarray:
    """From drawing a window's scenarios to its settlement."""
    clock = [time.process_time()]
    clock += (time.process_time() for _ in roll(case, Benders(), Ranks(), Rules()))
    return np.diff(clock)


def main(scenarios: int = 10_000, repeats: int = 3) -> None:
    plain = rwsp.load_case("isone8").resample(scenarios)
    cases = plain, with_stores(plain)
    with threadpool_limits(1):
        rwsp.run(plain, intervals=1)  # loads the kernels
        without, stored = np.min([list(map(window_seconds, cases)) for _ in range(repeats)], axis=0)
    print(f"Without stores {without.sum():.2f} s, and with them {stored.sum():.2f} s")
    ratio = stored / without
    print(
        f"Ratio over the day {stored.sum() / without.sum():.2f}; by window, "
        f"median {np.median(ratio):.2f}, first {ratio[0]:.2f} and worst {ratio.max():.2f}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
