PYTHON ?= python3
BIN := .venv/bin
BY_FILE := --numprocesses 2 --dist loadfile --no-loadscope-reorder
CLUSTER_TESTS := tests/store/test_survival.py tests/cluster tests/graph tests/qmc/test_runs.py
SLOW_TESTS := tests/wells/test_finest_structure.py tests/sweep/test_families.py tests/test_labels.py \
	tests/qmc/test_trial_functions.py tests/qmc/test_wells.py tests/test_energy_cut.py tests/cc/test_eom.py \
	$(addprefix tests/report/test_,states_in_wells.py basis_limits.py sweep_reports.py figures.py figures_of_wells.py) \
	tests/store/test_corrections.py tests/test_tutorial.py

.PHONY: run test test-slow test-clusters test-slurm test-hosts test-benchmarks lint docs

run: .venv/installed
	$(BIN)/qdflow run workflows/quickstart.toml

test: .venv/installed-test
	$(BIN)/python -m pytest $(BY_FILE) $(addprefix --ignore ,$(SLOW_TESTS) $(CLUSTER_TESTS) tests/slurm tests/hosts tests/benchmarks)

test-slow: .venv/installed-test
	$(BIN)/python -m pytest $(BY_FILE) $(SLOW_TESTS)

test-clusters: .venv/installed-test
	$(BIN)/python -m pytest $(BY_FILE) $(CLUSTER_TESTS)

test-slurm: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses 2 tests/slurm

test-hosts: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal tests/hosts

test-benchmarks: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses 2 tests/benchmarks

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy qdflow

# From scratch each time, since Sphinx repeats no warning about a page that it takes from its cache.
docs: .venv/installed-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --nitpicky docs build/docs/html
	@echo "The manual is at build/docs/html/index.html."

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qdflow needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
