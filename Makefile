PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: run test quick compile lint bench

run: $(VENV)/.run
	$(BIN)/geo-shelter run sample

test: compile
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

quick: $(VENV)/.test
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not slow"

compile: $(VENV)/.test
	$(BIN)/python -m tests.compile_first

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.runs
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.matrices
	$(BIN)/python -m benchmarks.stress

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@
