PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

TABLES := whole_graph adaptive properties scale estimators reading networkx_backend

.PHONY: demo test lint docs bench

demo: $(VENV)/.has-core
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/docs

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.compare $(GRAPHS)
	$(if $(GRAPHS),,for page in $(TABLES); do $(BIN)/python -m benchmarks.$$page || exit; done)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
