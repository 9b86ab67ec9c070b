PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test quick kernels bounds lint bench safety study

demo: $(VENV)/.train
	$(BIN)/ccg-gym demo

# Two workers fill the cores, and BLAS threads would only spin beside them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal --durations 15
QUICK := $(addprefix tests/,compiled estimation indoors models paper sets sim \
	$(addprefix shield/test_,$(addsuffix .py,detour feedback paper qp real robot_kinds)))

test: kernels $(VENV)/.ros
	$(PYTEST) -m "not bounds"
	$(MAKE) bounds

quick: kernels
	$(PYTEST) -m "not slow" $(QUICK)

# Fill the kernel cache on both cores, so that the workers do not each compile it.
kernels: $(VENV)/.dev
	$(BIN)/ccg-gym compile office drone_3d

# Kernels do not check their indices. These tests reach every part of them, compiled so that they do.
bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/ccg-gym compile office drone_3d
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -m bounds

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
	$(INSTALL) ".[train,bags,cluster,simulators,dev]"
	touch $@ $(VENV)/.train

# A real rclpy for the tests of the node, in a venv that also sees the packages of this one.
SITE := -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
$(VENV)/.ros: tests/ros/requirements.txt | $(BIN)/python
	$(BIN)/python -m venv $(VENV)/ros
	$(VENV)/ros/bin/python -m pip install --quiet --requirement $< || echo "Without ROS, its tests are skipped."
	echo "import site; site.addsitedir('$$($(BIN)/python $(SITE))')" > "$$($(VENV)/ros/bin/python $(SITE))/project.pth"
	touch $@

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train,simulators,bench]"
	touch $@ $(VENV)/.train
