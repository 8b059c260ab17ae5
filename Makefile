PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest
EXTRAS := dev,files,convex,lab,networks,cluster

.PHONY: demo test oldest check export lab docs bench campaign

demo: $(VENV)/.library ## Analyse a servo with tolerances, and the paper's Case II
	@$(BIN)/stabrad radius --example servo
	@echo
	@$(BIN)/stabrad radius --example case_ii

test: $(VENV)/.everything ## Run the tests and every notebook
	$(BIN)/python -m pytest -n 2

oldest: ## Run the tests with the least versions that settings.ini allows
	$(PYTHON) -m venv $(OLDEST)
	sed -n '/^dev/q; s/\[.*\]//; s/^  *\(.*\)>=/\1==/p' settings.ini > $(OLDEST)/versions.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/versions.txt --editable ".[$(EXTRAS)]"
	$(OLDEST)/bin/python -m pytest -n 2

check: $(VENV)/.everything ## Lint, format, types, layers, clean notebooks, export in sync
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python tools/check_sync.py

export: $(VENV)/.everything ## Format and clean the notebooks, then write stabrad/ from them
	$(BIN)/ruff format .
	$(BIN)/nbdev-clean
	$(BIN)/nbdev-export

lab: $(VENV)/.everything ## Open the tour in JupyterLab
	$(BIN)/jupyter lab nbs/index.ipynb

docs: $(VENV)/.everything ## Render the manual to _docs/
	$(BIN)/python tools/build_docs.py

bench: $(VENV)/.everything ## Rerun the benchmarks, or those named in ONLY
	$(BIN)/python benchmarks/run.py $(ONLY)

campaign: $(VENV)/.everything ## Judge the bounds on 10,000 hard problems
	$(BIN)/python benchmarks/campaign.py --first 0

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.library: settings.ini pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.everything: settings.ini pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS),matlab,slicot]"
	@touch $@ $(VENV)/.library
