PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export DVC_NO_ANALYTICS := 1
export MLFLOW_DISABLE_TELEMETRY := true
# The install compiles nothing, so each library is compiled once, on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-lowest lint mlflow pipeline

# DVC refuses a dvc.lock that git ignores, and a run's hashes belong to one machine. So an empty one is
# committed, and git is told to overlook its changes.
run: .venv/installed
	-@git update-index --assume-unchanged dvc.lock
	$(BIN)/dvc repro

test: lint
	$(BIN)/pytest -n auto --dist loadgroup

# The tests again, with each direct dependency at its lower bound. TESTS narrows them.
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest $(TESTS)

lint: .venv/installed node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@if [ -e node_modules/installed ]; then npm run --silent lint; fi

mlflow: .venv/installed
	$(BIN)/pricelearn mlflow

# After a change to what a stage reads or writes.
pipeline: .venv/installed
	$(BIN)/pricelearn pipeline --out dvc.yaml

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[dev]'
	touch $@

# The linter of the report's script, and axe, which checks the page's accessibility.
node_modules/installed: package-lock.json
	@if command -v npm >/dev/null; then npm ci --silent --no-audit --no-fund && touch $@; \
	else echo "npm is not installed, so the report's script is not linted and axe does not run."; fi

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python scripts/print_lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --no-compile -c .venv-lowest/constraints.txt -e '.[dev]'
	touch $@
