PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(INSTALL_FLAGS)
# An editable install leaves this to the first import, which PYTHONDONTWRITEBYTECODE forbids.
COMPILE := $(BIN)/python -m compileall -q simprobe policies environments scenarios

.PHONY: demo test lint bench

demo: .venv/.run
	$(BIN)/simprobe compare routes

test: .venv/.test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench .venv/.learn .venv/pcst/.ready
	$(BIN)/python -m benchmarks

# pcst_fast gives wrong trees under NumPy 2, so this rival has an environment of its own.
.venv/pcst/.ready: | $(BIN)/python
	$(PYTHON) -m venv .venv/pcst
	.venv/pcst/bin/python -m pip install --quiet --disable-pip-version-check "numpy==1.26.*" pcst_fast
	touch $@

# PyTorch first, or the extra would pull in the newest GPU build. Not every index marks the CPU one.
.venv/.learn: pyproject.toml | $(BIN)/python
	$(PIP) "torch==2.13.0+cpu" || $(PIP) "torch==2.13.0"
	$(PIP) --editable ".[learn]"
	touch $@ .venv/.run

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	$(COMPILE)
	touch $@

.venv/.test .venv/.lint .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(PIP) --editable ".[$*]"
	$(COMPILE)
	touch $@ .venv/.run
