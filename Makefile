PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS := dev,files,convex,lab,networks,cluster

.PHONY: demo test check export lab docs bench

demo: $(VENV)/.library ## Analyse the paper's Case II
	@$(BIN)/stabrad radius --example case_ii --gap 0.001
	@echo
	@$(BIN)/stabrad radius --example case_ii --method la
	@echo
	@$(BIN)/stabrad radius --example case_ii --method sla

test: $(VENV)/.everything ## Run the tests and every notebook
	$(BIN)/python -m pytest -n 2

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

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.library: settings.ini pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.everything: settings.ini pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	@touch $@ $(VENV)/.library
