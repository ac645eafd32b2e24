"""A user's own limits: on what units sell, and on sums of flows."""
