PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test test-lowest lint benchmark

demo: .venv/runtime
	$(BIN)/rwsp run isone8 --out out/demo --force
	@$(BIN)/rwsp report out/demo

test: .venv/development
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

# The tests again, with every dependency at the lower bound that pyproject.toml declares.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -o '"[a-z][a-z0-9-]*>=[0-9.]*' pyproject.toml | sed 's/"//; s/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/bounds.txt --editable '.[mpich,test]'
	$(LOWEST)/bin/python -m pytest -q -n 2 --dist loadfile

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/development
	$(BIN)/python examples/benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[mpich]'
	@touch $@

.venv/development: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[mpich,test]'
	@touch $@ .venv/runtime
