# Each target sets up what it needs, in .venv.
PYTHON ?= python3
CASE ?= ontario
BIN := .venv/bin
# Compiling every installed module takes minutes. Python compiles those in use, once.
INSTALL := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run coverage test test-pypsa test-slow test-lowest lint bench sweep
.PRECIOUS: .venv/with-%

run: .venv/installed
	$(BIN)/pvsens report "$(CASE)"

# The tests fill the cores themselves, so each gets one.
ONE_CORE := OPENBLAS_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1
PYTEST := pytest -n auto --maxprocesses 4 --dist worksteal

test: .venv/with-test
	$(ONE_CORE) $(BIN)/$(PYTEST) -m "not pypsa and not slow"

test-pypsa: .venv/with-test
	$(ONE_CORE) $(BIN)/$(PYTEST) -m "pypsa and not slow"

test-slow: .venv/with-test
	$(ONE_CORE) $(BIN)/$(PYTEST) -m slow

# Which lines of the source no test runs.
coverage: .venv/with-test
	$(ONE_CORE) $(BIN)/$(PYTEST) --cov=sensitivity --cov=models --cov-report=term-missing:skip-covered

# Every dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/installed
	$(ONE_CORE) .venv-lowest/bin/$(PYTEST)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy sensitivity models

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ONLY)

sweep: .venv/installed
	$(BIN)/python -m benchmarks.sweep
	$(BIN)/python -m benchmarks.power_flow

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[$*]'
	touch $@ .venv/installed

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[A-Za-z0-9-]+>=[0-9.]+"' pyproject.toml \
		| sed -e 's/"//g' -e '/^setuptools/d' -e 's/>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --no-compile --disable-pip-version-check \
		--constraint .venv-lowest/pins.txt --editable '.[test-lowest]'
	touch $@
