import os

# Test processes and ranks already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
