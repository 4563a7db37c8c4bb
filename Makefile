PYTHON ?= python3
BIN := .venv/bin
CDCGEN := $(BIN)/cdcgen
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: all setup simulators sta lint test regress bench synth lock clean

all: setup
	$(CDCGEN) generate -o build
	$(BIN)/python examples/demo.py build

setup: .venv/installed simulators

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable '.[dev]'
	touch $@

# $(call need,COMMAND,DEBIAN_PACKAGE) installs the package if the command is missing.
need = @command -v $(1) >/dev/null || { \
	command -v apt-get >/dev/null || { echo "error: install $(2), which provides $(1)" >&2; exit 2; }; \
	$(SUDO) apt-get update -qq && $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $(2); }

simulators:
	$(call need,iverilog,iverilog)
	$(call need,g++,g++)
ifeq ($(shell uname -sm),Linux aarch64)
	$(call need,verilator,verilator)
endif

sta:
	$(call need,sta,opensta)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: setup sta lint
	$(BIN)/pytest -n 2 --dist worksteal

regress: setup sta
	$(BIN)/pytest -n 2 --dist worksteal -m regress

bench: setup
	$(BIN)/python -m benchmarks.speed.commands
	$(BIN)/python -m benchmarks.speed.files

synth: setup sta
	$(CDCGEN) synth examples/programmable.toml --target asic

lock: .venv/installed
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o constraints.txt

clean:
	rm -rf build dist out
