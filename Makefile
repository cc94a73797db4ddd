PYTHON ?= python3
BIN := .venv/bin
BY_FILE := --numprocesses 2 --dist loadfile --no-loadscope-reorder
CLUSTER_TESTS := tests/store/test_survival.py tests/cluster tests/graph tests/qmc/test_runs.py tests/wells/test_finest_structure.py

.PHONY: run test test-clusters test-slurm test-hosts test-benchmarks lint docs

run: .venv/installed
	$(BIN)/qdflow run workflows/quickstart.toml

test: .venv/installed-test
	$(BIN)/python -m pytest $(BY_FILE) $(addprefix --ignore ,$(CLUSTER_TESTS) tests/slurm tests/hosts tests/benchmarks)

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
