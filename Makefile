# Every target sets up its own environment in .venv. PYTHON must be 3.11 or newer.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
RUN := $(BIN)/python -m
BASE := .venv/.base
FULL := .venv/.full

.PHONY: run install test test-lowest lint format smoke sweep reproduce audit bench bench-quick bench-quick-first bench-quick-second reference

run: $(BASE)
	$(RUN) trajrun solve seven-countries

# Compiled here, or with PYTHONDONTWRITEBYTECODE each process would do that again.
install: $(FULL)
	$(RUN) compileall -q trajrun benchmarks

test: install
	$(RUN) pytest -n 2 --dist worksteal

# Every direct dependency at the lowest version that pyproject.toml allows, in a folder of its own.
# PyPSA is left out, since it would ask for newer ones.
test-lowest: $(FULL)
	$(RUN) uv venv --quiet --clear --seed .venv/lowest
	$(RUN) uv pip install --quiet --python .venv/lowest --resolution lowest-direct -e ".[dask,scip,dev]"
	.venv/lowest/$(notdir $(BIN))/python -m pytest -n 2 --dist worksteal

lint: $(FULL)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

format: $(FULL)
	$(RUN) ruff format .
	$(RUN) ruff check --fix .

smoke: $(BASE)
	$(RUN) trajrun sweep --resolutions 6 --samples 2 --out results/smoke --force
	$(RUN) trajrun report results/smoke

sweep: $(BASE)
	$(RUN) trajrun sweep --resolutions 1,2,4,6 --samples 100 --out results/sweep
	$(RUN) trajrun report results/sweep

reproduce: $(BASE)
	$(RUN) benchmarks.reproduce

audit: $(BASE)
	$(RUN) benchmarks.audit --quick

bench: install
	$(RUN) benchmarks.bench $(ARGS)

# Without the thesis's data at hand, only the parts on bundled and generated cases run.
# In two halves, for two cores.
bench-quick: bench-quick-first bench-quick-second

bench-quick-first: install
	$(RUN) benchmarks.bench --quick general $(if $(TRAJRUN_REFERENCE_DATA),thesis parallel year commitment networks)

bench-quick-second: install
	$(RUN) benchmarks.bench --quick $(if $(TRAJRUN_REFERENCE_DATA),fleet time-steps years peers large-fleets nodes grids adequacy) growth scale large-year blocks scenarios cluster plain ablations

reference: $(BASE)
	$(RUN) docs.write_reference

$(BASE): pyproject.toml
	$(PYTHON) -m venv .venv
	$(RUN) pip install --quiet --disable-pip-version-check -e .
	touch $@

$(FULL): pyproject.toml
	$(PYTHON) -m venv .venv
	$(RUN) pip install --quiet --disable-pip-version-check -e ".[all,dev]"
	touch $(BASE) $@
