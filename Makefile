PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export DVC_NO_ANALYTICS := 1
export MLFLOW_DISABLE_TELEMETRY := true
# The install compiles nothing, so each library is compiled once, on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint mlflow pipeline

# DVC refuses a dvc.lock that git ignores, and a run's hashes belong to one machine. So an empty one is
# committed, and git is told to overlook its changes.
run: .venv/installed
	-@git update-index --assume-unchanged dvc.lock
	$(BIN)/dvc repro

test: lint
	$(BIN)/pytest -n auto --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

mlflow: .venv/installed
	$(BIN)/mlflow server --backend-store-uri sqlite:///mlflow.db --host 127.0.0.1 --workers 1

# After a change to the stage graph, or to what a stage imports.
pipeline: .venv/installed
	$(BIN)/python scripts/print_dvc_yaml.py > dvc.yaml

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[dev]'
	touch $@
