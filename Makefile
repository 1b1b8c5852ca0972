PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint infra/constraints.txt \
	--config-settings editable_mode=strict --editable

# The install is a tree of links under build/, so it is redone when a file is added or removed.
FILES := $(shell find src/tcdflow flows tasks schemas -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALLED := build/installed-$(FILES)

.PHONY: demo test lint docs install

demo: install
	$(BIN)/tcdflow demo --warehouse tcdflow-demo

test: $(INSTALLED)-dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadgroup

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --package tcdflow
	$(BIN)/lint-imports --no-cache

docs: $(INSTALLED)-dev
	$(BIN)/zensical build --clean --strict

install: $(INSTALLED)

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tcdflow needs Python 3.11 or newer: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml infra/constraints.txt .venv/pyvenv.cfg
	$(INSTALL) .
	rm -f build/installed-*
	touch $@

$(INSTALLED)-dev: pyproject.toml infra/constraints.txt .venv/pyvenv.cfg
	$(INSTALL) '.[dev]'
	rm -f build/installed-*
	touch $@ $(INSTALLED)
