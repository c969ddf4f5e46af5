PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= mpich,test,lint
RANKS ?= 2

BIN := $(VENV)/bin
READY := $(VENV)/.installed
# The mpich wheel brings its own launcher; without it, the system's is used.
MPIEXEC ?= $(if $(findstring mpich,$(EXTRAS)),$(BIN)/mpiexec,mpiexec)

.PHONY: run paper bench install test test-extended test-slow lint clean

run: $(READY)  ## Ds and Dt of a 3D example, on two ranks
	mkdir -p results
	$(MPIEXEC) -n $(RANKS) $(BIN)/mpikmc run input/cubic.yaml -o results/cubic.h5 --resume

PAPER := $(patsubst input/%.yaml,results/%.txt,$(sort $(wildcard input/paper/*.yaml)))

paper: $(PAPER)  ## Every data figure of arXiv:1410.3360, in results/paper; run it again to resume
	$(BIN)/python -m paper results/paper

# The table gets its name only once the run is complete.
results/paper/%.txt: input/paper/%.yaml | $(READY)
	mkdir -p $(@D)
	$(MPIEXEC) -n $(RANKS) $(BIN)/mpikmc run $< -o $(@:.txt=.h5) --resume > $@.part
	mv $@.part $@

bench: $(READY)  ## Builds the baseline in C, and prints the speed beside it
	$(BIN)/python benchmarks/targets.py

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@

# Tests that start several ranks get the cores to themselves, and the others run side by side.
# Bytecode spares each process that they start from compiling the package.
define tests
	export OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=; scratch=$$(mktemp -d); failed=0; \
	export MPIKMC_TEST_SCRATCH=$${MPIKMC_TEST_SCRATCH:-$$scratch}; \
	$(BIN)/python -m pytest -q -rs --durations=5 -m '$(1) and not launcher' -n $(RANKS) --dist worksteal || failed=1; \
	$(BIN)/python -m pytest -q -rs --durations=5 -m '$(1) and launcher' || failed=1; \
	rm -r "$$scratch"; exit $$failed
endef

test: $(READY)  ## The tests to run after every change
	$(call tests,not extended and not slow)

test-extended: $(READY)  ## More cases, ranks and instruction sets; CI runs them too
	$(call tests,extended and not slow)

test-slow: $(READY)  ## The long statistical checks
	$(call tests,slow)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache .hypothesis
