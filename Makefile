PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
RUNS ?= runs

ifneq ($(wildcard ../shared/reference),)
export PYLOBSTER_REFERENCE ?= $(abspath ../shared/reference)
endif

.PHONY: install test test-slow lint bench fit-cra3

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

test: $(READY)
	$(BIN)/pytest -n auto --dist loadfile

test-slow: $(READY)
	$(BIN)/pytest -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

fit-cra3: $(READY)
	$(BIN)/python analyses/cra3/fit.py --out $(RUNS)/cra3 $(ARGS)
