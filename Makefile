PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/pip install --quiet --constraint constraints.txt --editable
LOWEST ?= $(VENV)/lowest
WINDOWS ?= $(VENV)/windows
STUDIES ?= 500
PY313 ?= $(VENV)/py313
PYTHON313 ?= python3.13
TESTS ?= --numprocesses 2 --dist loadgroup
# Only from the command line, since a shell may have an EMAIL that is not meant for the public.
given = $(if $(filter command line,$(origin $2)),--$1='$(subst ','\'',$($2))')
PUBLISHER = $(call given,author,AUTHOR) $(call given,email,EMAIL) $(call given,tracker,TRACKER) \
	$(call given,repository,REPOSITORY) $(call given,homepage,HOMEPAGE)
# Tests and benchmarks start many processes, and each would compile the package's source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-studies test-windows test-lowest test-py313 quick compile lint bench plugin

run: $(VENV)/.run
	$(BIN)/geo-shelter run sample

test: compile
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

quick: $(VENV)/.test
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not slow"

test-studies: compile
	GEO_SHELTER_TEST_STUDIES=$(STUDIES) $(BIN)/pytest --numprocesses 2 tests/properties

# Dask's scheduler cannot start under Wine: it never finds the clock ticks that it waits for.
test-windows:
	mkdir -p $(WINDOWS)
	PYTHON=$(PYTHON) sh tests/windows/set_up.sh $(WINDOWS)
	bash tests/windows/run.sh $(WINDOWS) -k 'not dask and not scheduler' \
		tests/windows/check_*.py tests/config tests/formats \
		tests/storage tests/tasks tests/utils tests/readers/test_archives.py \
		tests/export/test_edits.py tests/export/test_publish.py tests/inputs/test_second_process.py

# The lowest version of each library that pyproject.toml allows, with the newest test tools.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet pyproject.toml --extra global --extra dask \
		--resolution lowest-direct --upgrade --only-binary :all: --no-binary XStatic-Leaflet \
		--python $(LOWEST)/bin/python --output-file $(LOWEST)/versions.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python \
		--constraint $(LOWEST)/versions.txt --editable '.[test]'
	$(LOWEST)/bin/pytest $(TESTS)

test-py313:
	$(PYTHON313) -m venv $(PY313)
	$(PY313)/bin/pip install --quiet --upgrade --editable '.[test]'
	$(PY313)/bin/pytest $(TESTS)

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
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.kong
	$(BIN)/python -m benchmarks.inputs
	$(BIN)/python -m benchmarks.areas
	$(BIN)/python -m benchmarks.siting
	$(BIN)/python -m benchmarks.stress
	$(BIN)/python -m benchmarks.defaults

# To publish it, give EMAIL, REPOSITORY and TRACKER. AUTHOR and HOMEPAGE are optional.
plugin: $(VENV)/.run
	$(BIN)/geo-shelter qgis-plugin --out dist/geo_shelter_qgis.zip $(PUBLISHER)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@
