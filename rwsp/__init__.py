"""Rolling-window stochastic dispatch with exact, certified prices."""
