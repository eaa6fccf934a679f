# Every target sets up .venv first. It needs Python 3.11 or later: `make PYTHON=python3.12 ...` picks one.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: figures test lab bench notebooks

figures: $(READY)  # regenerate figures/ from settings.ini
	$(BIN)/sed-nbdev figures --settings settings.ini --out figures

test: $(READY)  # lint, types, notebooks, then pytest (which also compares the package with the notebooks)
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/nbdev-test --timing
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lab: $(READY)  # open the notebooks
	$(BIN)/jupyter lab --allow-root --ServerApp.root_dir=. nbs/index.ipynb

bench: $(READY)  # measure the speed and memory targets, and show them in the benchmarks notebook
	$(BIN)/python -c "from sed_nbdev.benchmarks import measure; print(measure('nbs/benchmarks.csv'))"
	$(BIN)/nbdev-test --save nbs/13_benchmarks.ipynb
	$(BIN)/nbdev-clean --fname nbs/13_benchmarks.ipynb

notebooks: $(READY)  # after editing a notebook: export the package and refresh the saved outputs
	$(BIN)/nbdev-export
	$(BIN)/nbdev-test --save
	$(BIN)/nbdev-clean

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
