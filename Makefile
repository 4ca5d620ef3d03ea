# Each target sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Nothing is compiled when it is installed, so let Python keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test check check-bounds docs gallery benchmarks

demo: .venv/has-all  ## analyse the gas plant and Liu and Huang's plant, and write their reports to build/demo
	@mkdir -p build/demo
	$(BIN)/fuzzrel run fuzzrel/examples/gas-plant.csv --target 0.99 --report build/demo/plant.html
	$(BIN)/fuzzrel run fuzzrel/examples/generators.toml --report build/demo/report.html

test: .venv/has-test
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

check-bounds: .venv/has-test  ## the long form of the standing check of proved and outer bounds
	FUZZREL_CHECK_CASES=2000 $(BIN)/python -m pytest -q -s tests/faults/test_standing_check.py

check: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-dev
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

gallery: .venv/has-all
	$(BIN)/python -m case_studies

benchmarks: .venv/has-benchmarks
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/python
	$(INSTALL) uv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	@touch $@ $(if $(filter dev,$*),.venv/has-test .venv/has-all)
