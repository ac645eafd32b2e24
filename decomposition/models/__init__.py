"""Pyomo models in mpi-sppy's convention, as problems."""
