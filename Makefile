# Each target sets up what it needs in .venv. Choose another Python with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The development install leaves bytecode to be written on first use, which is quicker.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow targets lint

demo: $(VENV)/.product
	$(BIN)/python docs/demo.py

test: $(VENV)/.development
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

# Long sweeps and simulations, and the studies' claims.
slow: $(VENV)/.development
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow

# The whole battery of the C, R and JAX targets. It needs cc, c++ and Rscript, and a skip fails.
targets: $(VENV)/.jax
	DERIVE_TEST_TARGETS=full $(BIN)/python -m pytest -q -n auto --maxprocesses 4 tests/codegen/targets

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m pytest -q tests/test_layout.py
	$(BIN)/derive generate --check

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.product

$(VENV)/.jax: $(VENV)/.development
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev,jax]"
	touch $@
