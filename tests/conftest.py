import gc
import os

# Test processes and ranks already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Pyomo, PyPSA and pandas leave so many objects that searching them slows every test."""
    gc.freeze()
    gc.set_threshold(20_000)
