PYTHON ?= python3
VENV := .venv
INSTALL := $(VENV)/bin/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test bench chaos dashboards lint format generated

demo: $(VENV)/.run
	@exec $(VENV)/bin/exergon demo $(ARGS)

test: $(VENV)/.dev
	$(VENV)/bin/pytest --numprocesses 3 $(ARGS)

# These count bytes and alerts, and time nothing, so they can share the machine.
UNTIMED := writes alerts records page
BENCHMARKS ?= $(UNTIMED) station polling live hubs growth batch files reports slow_link

bench: $(VENV)/.dev
	@$(MAKE) --no-print-directory -s -j -O $< $(addprefix bench-,$(filter $(UNTIMED),$(BENCHMARKS)))
	@for name in $(filter-out $(UNTIMED),$(BENCHMARKS)); do $(VENV)/bin/python -m benchmarks.$$name || exit; done

bench-%: $(VENV)/.dev
	@$(VENV)/bin/python -m benchmarks.$*

chaos: $(VENV)/.dev
	@$(MAKE) --no-print-directory -j 3 -O soak-accounting $(addprefix chaos-,$(or $(SEED),1 2 3 4 5)) soak-month

chaos-%:
	@$(VENV)/bin/python -m benchmarks.soak.chaos $*

soak-%:
	@$(VENV)/bin/python -m benchmarks.soak.$* $(SEED)

DRAWING := build/dashboards

dashboards: $(VENV)/.dev $(DRAWING)/node_modules
	@$(VENV)/bin/python -m tools.dashboards $(DRAWING) $(ARGS)

$(DRAWING)/node_modules: tools/dashboards/package.json
	@echo "Installing Grafana's components in $(DRAWING); they take about 500 MB."
	@mkdir -p $(DRAWING) && cp $< $(DRAWING)
	@cd $(DRAWING) && npm install --ignore-scripts --legacy-peer-deps --no-package-lock --no-audit --no-fund --loglevel error
	@touch $@

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

format: $(VENV)/.dev
	$(VENV)/bin/ruff format .
	$(VENV)/bin/ruff check --fix .

generated: $(VENV)/.dev
	EXERGON_RENEW=1 $(VENV)/bin/pytest -q -k is_current

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Exergon needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(VENV)/bin/pip
	@echo "Installing Exergon in $(VENV); the first time takes a minute or two."
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(VENV)/bin/pip
	@echo "Installing Exergon and its test tools in $(VENV); the first time takes a minute or two."
	@$(INSTALL) --editable '.[test,lint]'
	@touch $@ $(VENV)/.run
