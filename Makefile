# `make run` and `make test` need only Python 3.11+ and make. RUN prefixes the command that starts Ray.
PYTHON ?= python3
VENV ?= .venv
RUN ?=
BIN = $(VENV)/bin

.PHONY: run test lint bench setup clean

run: $(VENV)/.has-base
	$(RUN) $(BIN)/eedsim run ieee30-s3

test: $(VENV)/.has-test
	$(RUN) $(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench
	$(RUN) $(BIN)/python -m benchmarks.speed

setup: $(VENV)/.has-base $(VENV)/.has-test $(VENV)/.has-lint

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.has-%: $(VENV)/.has-base
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@

clean:
	rm -rf $(VENV) build dist
