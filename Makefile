PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test quick kernels lint bench safety study

demo: $(VENV)/.train
	$(BIN)/ccg-gym demo

# Two workers fill the cores, and BLAS threads would only spin beside them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal
QUICK := $(addprefix tests/,compiled estimation indoors models paper sets sim \
	$(addprefix shield/test_,$(addsuffix .py,detour feedback paper qp real robot_kinds)))

test: kernels
	$(PYTEST)

quick: kernels
	$(PYTEST) -m "not slow" $(QUICK)

# Fill the kernel cache on both cores, so that the workers do not each compile it.
kernels: $(VENV)/.dev
	$(BIN)/python -m tests.compiled.warm 0 & $(BIN)/python -m tests.compiled.warm 1; status=$$?; wait $$! && exit $$status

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
	$(INSTALL) ".[train,cluster,simulators,dev]"
	touch $@ $(VENV)/.train

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train,simulators,bench]"
	touch $@ $(VENV)/.train
