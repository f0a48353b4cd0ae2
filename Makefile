PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo run test lint faults bench

demo: $(VENV)/.service
	$(BIN)/intgarch demo

install: $(VENV)/.service

run: $(VENV)/.service
	$(BIN)/intgarch run

# Many tests wait for servers and timers, so it takes four workers to keep two cores busy.
test: $(VENV)/.dev
	$(BIN)/pytest -n 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: $(VENV)/.dev
	$(BIN)/python -m tests.faults

# The peers get an environment of their own, so that nothing else can come to depend on them.
bench:
	$(MAKE) VENV=.venv-bench .venv-bench/.dev
	.venv-bench/bin/pip install --quiet --requirement tests/benchmarks/peers.txt
	.venv-bench/bin/python -m tests.benchmarks $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml requirements-dev.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements-dev.txt --editable .
	touch $@

$(VENV)/.dev: pyproject.toml requirements-dev.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements-dev.txt --editable '.[dev]'
	touch $@ $(VENV)/.service
