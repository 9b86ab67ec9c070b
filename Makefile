PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint bench safety study

demo: $(VENV)/.train
	$(BIN)/ccg-gym demo

# The first command fills the kernel cache, so that the test workers do not each compile it.
test: $(VENV)/.dev
	$(BIN)/ccg-gym evaluate --episodes 1 --shield paper,certified --no-report --json > /dev/null
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed

safety: $(VENV)/.train
	$(BIN)/python -m benchmarks.safety

study: $(VENV)/.train
	$(BIN)/ccg-gym sweep configs/sweeps/study.yaml

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.train: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train,cluster,dev]"
	touch $@ $(VENV)/.train

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train,bench]"
	touch $@ $(VENV)/.train
