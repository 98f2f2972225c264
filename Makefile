# Each target sets up what it needs, in .venv.
PYTHON ?= python3
CASE ?= ontario
BIN := .venv/bin

.PHONY: run test lint bench sweep
.PRECIOUS: .venv/with-%

run: .venv/installed
	$(BIN)/pvsens report "$(CASE)"

test: .venv/with-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy sensitivity models

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ONLY)

sweep: .venv/installed
	$(BIN)/python -m benchmarks.sweep

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
