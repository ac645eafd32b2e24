"""Bundles of any size, each held as its first stage and cuts from the tuned kernels."""
