PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: run test bench clean

run: .venv/installed
	@$(BIN)/momrel run cases/steel-column.yaml

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q momrel
	$(BIN)/pytest -q -n 2

bench: .venv/installed-bench
	$(BIN)/python -m compileall -q momrel
	$(BIN)/python benchmarks $(GROUP)

clean:
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
