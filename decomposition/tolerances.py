"""What counts as zero, as far and as infinite."""

FEASIBLE = 1e-7  # the largest violation of a scenario's row that counts as none
FAR = 1e6  # a variable placed beyond this would drown the others in round-off
INFINITE = 1e20  # a bound from here on is none, as in HiGHS
