PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PIP_INSTALL = -m pip install --quiet --only-binary :all:
INSTALL = $(BIN)/python $(PIP_INSTALL) --editable
FLOORS ?= build/floors
OLDEST_PYTHON ?= python$(shell $(PYTHON) -m tools.floors --python)

.PHONY: demo test lint floors benchmark

demo: $(VENV)/.installed
	mkdir -p build
	$(BIN)/exactlyap solve instances/published/paper_oscillator.json -m 4 -o build/oscillator.cert.json
	$(BIN)/python -I -S exactlyap/checker.py build/oscillator.cert.json

# The tests start hundreds of processes, and each would compile the package if Python may not cache that itself.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q exactlyap tools
	$(BIN)/python -m pytest -q -rfEs --numprocesses 2 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The build has a floor too, so it is not isolated; a setuptools that old needs wheel.
floors:
	$(OLDEST_PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python -m tools.floors > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python $(PIP_INSTALL) --requirement $(FLOORS)/floors.txt wheel
	$(FLOORS)/bin/python $(PIP_INSTALL) --constraint $(FLOORS)/floors.txt --no-build-isolation --editable ".[test]"
	$(FLOORS)/bin/python -m pytest -q --numprocesses 2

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
