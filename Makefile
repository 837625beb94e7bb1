PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

CONDA ?= $(shell command -v micromamba || command -v conda)
SUITESPARSE := $(abspath $(VENV))/suitesparse
HYPRE := $(abspath $(VENV))/hypre

# The oldest Python that we declare, and the newest for which our dependencies have wheels.
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
# What rests on the dependencies' versions. The main run repeats some on each forced route and method.
QUICK := tests/runtime/compiling/test_first_use.py tests/runtime/test_thread_limit.py \
	tests/solver/api/test_solver.py tests/solver/semiring \
	tests/tools/cli/test_graph_commands.py \
	$(patsubst %,tests/tools/files/test_%.py,formats meanings readers) \
	$(patsubst %,tests/adapters/%.py,circuitscape/test_inputs networkx/test_functions \
		networkx/test_upstream_suite sklearn/test_estimators) \
	-k "test_properties or not ([factor or [multigrid or [matching or [path_cover \
		or shares_its_compiling or first_run or uncompiled_kernels or pickled_solver)"

# Tests run side by side, so idle BLAS and OpenMP threads must sleep rather than spin.
NO_SPIN := OPENBLAS_THREAD_TIMEOUT=4 OMP_WAIT_POLICY=passive

.PHONY: demo test test-versions test-lowest test-newest lint docs bench cholmod hypre

demo: $(VENV)/.has-core
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-dev
	$(NO_SPIN) $(BIN)/python -m pytest --numprocesses auto --dist worksteal

test-versions:
	$(MAKE) --jobs 2 --output-sync test-lowest test-newest

# These runs spend most of their time compiling, so they optimise little.
# The newest run also checks every index, and adds random graphs on each route for that.
test-newest: export NUMBA_BOUNDSCHECK = 1
test-newest: MORE := tests/solver/api/test_properties.py
test-lowest test-newest: test-%: build/%/.ready
	$(NO_SPIN) NUMBA_OPT=1 NUMBA_CACHE_DIR=$(CURDIR)/build/$*/cache \
		build/$*/bin/python -m pytest -q -p no:cacheprovider $(MORE) $(QUICK)

build/lowest/.ready: pyproject.toml
	$(OLDEST_PYTHON) -m venv --clear $(@D)
	grep -v hatchling $< | grep -o '"[a-z][a-z-]*>=[0-9.]*"' | tr -d '"' | sed 's/>/=/' \
		| awk -F= '!seen[$$1]++' > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/lowest.txt --editable ".[test]"
	touch $@

build/newest/.ready: pyproject.toml
	$(NEWEST_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[test]"
	touch $@

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-docs
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/docs

bench: $(VENV)/.has-bench
	@$(BIN)/python -c "import sksparse.cholmod" 2> /dev/null || $(MAKE) cholmod \
		|| echo "CHOLMOD could not be installed, so the benchmark runs without this peer."
	@test -x $(HYPRE)/bin/mpiexec || $(MAKE) hypre \
		|| echo "hypre could not be installed, so the benchmark runs without this peer."
	$(BIN)/python -m $(if $(GRAPHS),benchmarks.compare $(GRAPHS),benchmarks $(PAGES))

# conda-forge's SuiteSparse is newer than most systems' own, and comes with a fast BLAS.
cholmod: $(VENV)/.has-bench
	$(if $(CONDA),,$(error CHOLMOD needs micromamba or conda on the path))
	$(CONDA) create --yes --quiet --prefix $(SUITESPARSE) --channel conda-forge \
		suitesparse "libopenblas=*=*openmp*"
	CPPFLAGS=-I$(SUITESPARSE)/include/suitesparse SUITESPARSE_LIBRARY_DIR=$(SUITESPARSE)/lib \
		LDFLAGS=-Wl,-rpath,$(SUITESPARSE)/lib $(BIN)/python -m pip install --quiet \
		--no-cache-dir --no-deps --force-reinstall "scikit-sparse==0.4.16"

# The ranks run in a Python of their own, so that MPI and its BLAS stay out of the other solvers.
hypre: | $(BIN)/python
	$(if $(CONDA),,$(error hypre needs micromamba or conda on the path))
	$(CONDA) create --yes --quiet --prefix $(HYPRE) --override-channels --channel conda-forge \
		petsc4py "petsc=*=real*" mpich

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
