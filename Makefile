PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
CORE_TESTS := tests/api/test_decoder.py tests/api/test_sinter_plugin.py tests/kernels/test_lanes.py tests/kernels/test_digest.py \
	tests/formats tests/cli/test_decode.py tests/cli/test_flags.py tests/cli/test_application.py \
	tests/codes/test_pauli_noise.py \
	tests/experiments/campaign/test_pictures.py tests/tcount/test_circuits.py
LOWEST_IF_POSSIBLE = $(shell $(PYTHON) -c 'import sys; print("test-lowest" if sys.version_info < (3, 13) else "no-lowest")')
UNMIXED_OUTPUT := $(if $(filter output-sync,$(.FEATURES)),--output-sync)

# The tests start Python hundreds of times. It keeps the bytecode of what they import, so pip need not compile the rest.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-more test-bounds test-lowest no-lowest kernels caches lint bench

run: .venv/.run
	PATH="$(CURDIR)/$(BIN):$$PATH" bash examples/pipeline.sh

test: .venv/.test
	$(MAKE) -j --no-print-directory $(UNMIXED_OUTPUT) lint kernels caches
	$(BIN)/pytest -q -n 2 --dist worksteal

# Each of these needs kernels of its own. So they go side by side, and neither waits for the other's.
test-more:
	$(MAKE) -j --no-print-directory $(UNMIXED_OUTPUT) test-bounds $(LOWEST_IF_POSSIBLE)

test-bounds: .venv/.test
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -p no:cacheprovider -m kernels

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q -p no:cacheprovider --disable-warnings $(CORE_TESTS)

no-lowest:
	@echo "Not tested on the lowest versions, whose wheels need Python 3.11 or 3.12."

kernels: .venv/.test
	$(BIN)/vecdec compile

# While the kernels compile, the core that linted does what the tests would need next: it writes the bytecode of their
# imports, and compiles the engine for a generic CPU. The full run repeats this test, and reports any failure.
caches: lint
	@$(BIN)/pytest -q -p no:cacheprovider -k test_a_generic_cpu > /dev/null || true

bench: .venv/.bench
	$(BIN)/python scripts/bench.py peers --write

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile --only-binary relay-bp -e ".[$*]"
	touch $@

$(LOWEST)/.installed: pyproject.toml scripts/lowest_pins.py | $(BIN)/python
	$(PYTHON) -m venv --clear --without-pip $(LOWEST)
	$(BIN)/python scripts/lowest_pins.py > $(LOWEST)/pins.txt
	$(BIN)/pip --python $(LOWEST)/bin/python install -q --no-compile -r $(LOWEST)/pins.txt -e . \
		hypothesis ldpc pymatching pytest
	touch $@
