PYTHON ?= python3
# The folder that holds the real data sets, for `reproduce` and `bench`.
DATA ?= ../shared/data

CONDA ?= $(if $(shell command -v micromamba),micromamba,conda)

BIN := $(CURDIR)/.venv/bin
export RETICULATE_PYTHON := $(BIN)/python

.PHONY: demo test test-current lint check docs reproduce bench

demo: .venv/installed
	"$(BIN)/sparsemirt" simulate questionnaire --out .venv/questionnaire.csv
	"$(BIN)/sparsemirt" fit .venv/questionnaire.csv

test: .venv/developed
	"$(BIN)/python" tools/compile.py
	"$(BIN)/pytest" -n auto --maxprocesses 4 --dist loadfile tests/install tests/parity tests/python
	Rscript -e 'testthat::test_local(stop_on_failure = TRUE)'

# The tests that need lavaan and mirt, on an R from conda-forge. It takes micromamba or conda.
test-current: .venv/developed .venv/current-r/installed
	CURRENT_RSCRIPT="$(CURDIR)/.venv/current-r/bin/Rscript" \
		"$(BIN)/pytest" -n auto --maxprocesses 4 tests/parity/test_confirmatory.py

lint: .venv/developed
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	Rscript tools/lint.R

check: .venv/developed
	sh tools/check.sh

docs: .venv/documented
	"$(BIN)/mkdocs" build --strict

reproduce: .venv/installed
	"$(BIN)/python" reproduce/run.py --data "$(DATA)"

bench: .venv/installed
	"$(BIN)/python" benchmarks/run.py --data "$(DATA)"

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	"$(BIN)/pip" install --quiet --editable .
	touch $@

.venv/documented: .venv/installed
	"$(BIN)/pip" install --quiet --editable ".[docs]"
	touch $@

# R comes first, because rpy2 is built against it.
.venv/developed: .venv/installed tools/install-r.sh
	sh tools/install-r.sh
	"$(BIN)/pip" install --quiet --editable ".[dev,parity]" \
		$$(Rscript -e 'if (getRversion() < "4.4") cat("rpy2<3.6")')
	touch $@

.venv/current-r/installed: tools/current-r.yml | .venv/installed
	$(CONDA) env create --quiet --yes --prefix "$(CURDIR)/$(@D)" --file $<
	touch $@
