# Each target sets up what it needs in .venv. Only Python 3.11 to 3.14 and make are assumed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-deep test-install test-lowest soak fuzz mutate lint docs bench clean

demo: .venv/.run
	$(BIN)/tradeday run demo --out runs/demo --overwrite

test: .venv/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4

test-deep: .venv/.dev
	$(BIN)/python -m pytest -n auto --hypothesis-profile deep tests/properties
	$(BIN)/python -m pytest -n auto -m slow

test-install:
	PYTHON=$(PYTHON) bash tests/check_install.sh

test-lowest:
	PYTHON=$(PYTHON) bash tests/check_lowest.sh

# As in: make soak FIRST=300 COUNT=50 JOBS=4
FIRST ?= 0
COUNT ?= 300
JOBS ?= 2
soak: .venv/.dev
	$(BIN)/python -m tests.soak --first $(FIRST) --count $(COUNT) --jobs $(JOBS)
	$(BIN)/python -m pytest -n $(JOBS) -m "slow or not slow" tests/properties/test_money.py

fuzz: .venv/.dev
	$(BIN)/python -m pytest -n auto --hypothesis-profile fuzz --durations 3 tests/properties/test_fuzz.py

mutate: .venv/.dev
	$(BIN)/mutmut run
	$(BIN)/mutmut results

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/python -m zensical build --strict --clean

bench: .venv/.dev
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache .cache mutants site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 15) or sys.exit("tradeday needs Python 3.11 to 3.14. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	@touch $@ .venv/.run

.venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[docs]'
	@touch $@ .venv/.run
