PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --only-binary :all: --editable

.PHONY: demo test lint benchmark

demo: $(VENV)/.installed
	mkdir -p build
	$(BIN)/exactlyap solve instances/published/paper_oscillator.json -m 4 -o build/oscillator.cert.json
	$(BIN)/python -I -S exactlyap/checker.py build/oscillator.cert.json

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m tools.benchmark

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@
