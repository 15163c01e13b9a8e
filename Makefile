PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SAMPLES := $(patsubst configs/simulate/%.yaml,%,$(wildcard configs/simulate/*.yaml))

.PHONY: run test lint bench install-check sample-data docs

run: $(VENV)/.installed
	$(BIN)/vbfit fit configs/plaice.yaml

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q vbfit
	$(BIN)/python -m tests.benchmarks $(ONLY)

install-check: $(VENV)/.installed-dev
	PYTHON=$(abspath $(BIN))/python bash .ci/install-check

sample-data: $(VENV)/.installed
	for name in $(SAMPLES); do \
		$(BIN)/vbfit simulate configs/simulate/$$name.yaml --out sample_data/$$name.csv || exit 1; \
	done

docs: $(VENV)/.installed
	$(BIN)/python docs/spec_page.py > docs/spec.md
	$(BIN)/vbfit fit configs/quick.yaml --quiet --report
	cp results/quick/figures/growth.png docs/growth.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
