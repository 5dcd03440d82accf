PYTHON ?= python3
# The folder that holds the real data sets, for `reproduce` and `bench`.
DATA ?= ../shared/data

BIN := $(CURDIR)/.venv/bin
export RETICULATE_PYTHON := $(BIN)/python

WITHIN := sh tools/within.sh
TESTTHAT := testthat::test_local(stop_on_failure = TRUE)
# The make of macOS is too old to keep two jobs' output apart.
TOGETHER := $(if $(filter output-sync,$(.FEATURES)),--jobs 2 --output-sync --no-print-directory)
# The tests that lean most on the dependencies' own behaviour.
SHORT := test_api data/test_coding present/test_figures runtime/test_kernel_cache
SHORT += runtime/test_machine project/test_released

.PHONY: demo lint check docs reproduce bench
.PHONY: test test-python test-r test-install
.PHONY: test-current test-current-parity test-current-r current test-oldest

demo: .venv/installed
	"$(BIN)/sparsemirt" simulate questionnaire --out .venv/questionnaire.csv
	"$(BIN)/sparsemirt" fit .venv/questionnaire.csv

# R's tests take one core, so they run beside Python's.
test: .venv/developed
	"$(BIN)/python" tools/compile.py
	$(MAKE) $(TOGETHER) test-python test-r

test-python: .venv/developed
	"$(BIN)/pytest" -n auto --maxprocesses 4 --dist loadfile tests/parity tests/python

# Each way to install, in new environments.
test-install: .venv/developed
	"$(BIN)/pytest" tests/install

test-r: .venv/developed
	Rscript -e '$(TESTTHAT)'

# Today's R and Python from conda-forge, with mirt and lavaan live.
test-current: test-current-parity test-current-r

test-current-parity: current
	$(WITHIN) current pytest tests/parity

test-current-r: current
	$(WITHIN) current Rscript -e '$(TESTTHAT)'

current:
	$(WITHIN) current python tools/compile.py

# The oldest Python and dependencies that pyproject.toml allows.
test-oldest:
	$(WITHIN) oldest pytest $(SHORT:%=tests/python/%.py)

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
