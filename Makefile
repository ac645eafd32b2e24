PYTHON ?= python3
SEEDS ?= 1
BIN := .venv/bin
LOWEST := build/lowest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo kernels test test-lowest lint benchmark sweep

demo: .venv/runtime
	$(BIN)/rwsp run isone8 --out out/demo --force
	@$(BIN)/rwsp report out/demo

test: kernels
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

# Compiled once here, and not by every test process at the same time.
kernels: kernels-graph kernels-active kernels-sparse

kernels-%: .venv/development
	@$(BIN)/python -c "from decomposition.benders.warmup import prepare; prepare(10**6, 10**6, kernels=['$*'])"

# The tests again, with every dependency at the lower bound that pyproject.toml declares. PyPSA
# needs a newer pandas than we do, so its tests run first, and the rest run without it.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -o '"[a-z][a-z0-9-]*>=[0-9.]*' pyproject.toml | sed 's/"//; s/>=/==/' > $(LOWEST)/all.txt
	grep -v '^pandas=' $(LOWEST)/all.txt > $(LOWEST)/but-pandas.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/but-pandas.txt --editable '.[mpich,test]'
	$(LOWEST)/bin/python -m pytest -q tests/importers tests/manual
	$(LOWEST)/bin/pip uninstall --quiet --yes pypsa linopy xarray
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/all.txt --editable .
	$(LOWEST)/bin/python -m pytest -q -n 2 --dist loadfile --ignore tests/manual

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/development
	$(BIN)/python examples/benchmarks/speed.py

sweep: .venv/development
	$(BIN)/python examples/benchmarks/sweep.py $(SEEDS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[mpich]'
	@touch $@

.venv/development: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[mpich,test]'
	@touch $@ .venv/runtime
