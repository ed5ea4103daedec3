PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(INSTALL_FLAGS)
# An editable install leaves this to the first import, which PYTHONDONTWRITEBYTECODE forbids.
COMPILE := $(BIN)/python -m compileall -q simprobe policies environments scenarios

LOWEST := .venv/lowest
# The oldest libraries have no wheels for a Python after 3.12.
found = $(shell $(1) --version >/dev/null 2>&1 && echo $(1))
LOWEST_PYTHON ?= $(or $(call found,python3.11),$(call found,python3.12),$(PYTHON))
LOWEST_INSTALL = $(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check \
	$(INSTALL_FLAGS) --only-binary :all: --requirement $(LOWEST)/requirements.txt
LOWEST_WORKERS ?= auto
# Between them, these run every problem and use every library but PyTorch's.
QUICK_TESTS := tests/cli tests/environments tests/io tests/laws tests/report \
	$(patsubst %,tests/%.py,engine/test_host evaluation/test_locking kernels/test_without_jit \
		problems/test_own_problem promises/test_packaging promises/test_released solvers/test_highs) \
	tests/kernels/test_kernel_cache.py::test_a_full_disk_after_an_upgrade_gives_the_new_answer \
	tests/evaluation/test_long_runs.py::test_the_digits_survive_local_workers_and_every_death \
	--deselect tests/cli/test_commands.py::test_every_built_in_scenario_reads_well_at_80_columns \
	--deselect tests/report/test_reports.py::test_pages_fit_wide_and_narrow_browsers

.PHONY: demo test pins test-lowest lint bench

demo: .venv/.run
	$(BIN)/simprobe compare routes

# SLOW=1 adds the slow tests.
test: .venv/.test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal \
		$(if $(SLOW),,-m "not slow")

pins: .venv/.test
	SIMPROBE_TEST_PINS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 \
		tests/promises/test_pins.py

# Old libraries use what the newest of their own dependencies deprecate. That is not ours to mend.
test-lowest: $(LOWEST)/.ready
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest \
		-n $(LOWEST_WORKERS) --maxprocesses 4 --dist worksteal -W ignore::DeprecationWarning \
		-p no:cacheprovider $(QUICK_TESTS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench .venv/.learn .venv/pcst/.ready
	$(BIN)/python -m benchmarks

# This step writes nothing in the checkout, so it can run beside another install.
$(LOWEST)/.libraries: pyproject.toml .ci/lowest_versions.py
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/requirements.txt
	$(LOWEST_INSTALL)
	touch $@

$(LOWEST)/.ready: $(LOWEST)/.libraries
	$(LOWEST_INSTALL) --editable .
	touch $@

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
