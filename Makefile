PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --durations 10
BY_FILE := --dist loadfile --no-loadscope-reorder

.PHONY: run test test-long test-slurm test-hosts lint docs

run: .venv/installed
	$(BIN)/qdflow run workflows/quickstart.toml

test: .venv/installed-test
	$(PYTEST) $(BY_FILE) -m "not long"

# The long tests of SLURM and of hosts need root, and share so little that they are dealt out one by one.
test-long: .venv/installed-test
	$(PYTEST) $(BY_FILE) -m long --ignore tests/slurm --ignore tests/hosts

test-slurm: .venv/installed-test
	$(PYTEST) -m long tests/slurm

test-hosts: .venv/installed-test
	$(PYTEST) --dist worksteal -m long tests/hosts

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
