"""The paper's toy examples: reserve uses up G2's ramp, and only ramp-aware prices pay for it."""

import rwsp

SHOWN = [
    "interval",
    "generator",
    "energy_mw",
    "reserve_up_mw",
    "reserve_down_mw",
    "energy_price",
    "energy_price_ramp",
    "reserve_up_price",
    "reserve_up_price_ramp",
]

for name in ("one_bus", "two_bus"):
    results = rwsp.run(name)
    print(f"{name}: binding quantities (MW) and prices ($/MWh)")
    print(results.dispatch[SHOWN].round(2).to_string(index=False), end="\n\n")
    print(f"{name}: each generator's money over both intervals ($)")
    print(results.audit.round(2).to_string(index=False), end="\n\n")
