PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= mpich,test,lint
RANKS ?= 2

BIN := $(VENV)/bin
READY := $(VENV)/.installed
# The mpich wheel brings its own launcher; without it, the system's is used.
MPIEXEC ?= $(if $(findstring mpich,$(EXTRAS)),$(BIN)/mpiexec,mpiexec)

.PHONY: run paper bench install test test-slow lint clean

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

test: $(READY)  ## All but the slow tests; those that start several ranks get the cores to themselves
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n $(RANKS) --dist worksteal -m 'not slow and not launcher'
	$(BIN)/python -m pytest -q -m 'launcher and not slow'

test-slow: $(READY)  ## The long statistical checks
	$(BIN)/python -m pytest -q -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache .hypothesis
