# Each target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-portable lint mosquitto

demo: .venv/has-demo
	$(BIN)/floodedge demo $(if $(CASE),--case "$(CASE)")

# Many tests wait for a broker or a daemon, so three workers suit even two cores.
test: .venv/has-dev mosquitto
	$(BIN)/pytest -n 3 --dist loadfile

# The numerical tests with other seeds, and with the kernels of an old processor: make test-portable SEED=2
SEED ?= 1
test-portable: .venv/has-dev mosquitto
	NUMBA_CPU_NAME=generic OPENBLAS_CORETYPE=Nehalem NPY_DISABLE_CPU_FEATURES="X86_V3 X86_V4 AVX512_ICL AVX512_SPR" \
		$(BIN)/pytest -n 3 --dist loadfile --reseed $(SEED) \
		tests/trainer tests/daemon/station tests/deploy/test_retrain.py

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

.venv/has-%: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "floodedge needs Python 3.11 or later: make PYTHON=python3.12 ..." >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

mosquitto:
	@PATH="$$PATH:/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"; command -v mosquitto >/dev/null || { \
		as_root=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		command -v apt-get >/dev/null && $$as_root apt-get update -qq && \
		$$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq mosquitto; } || { \
		echo "The tests need Mosquitto. Install it (apt install mosquitto, dnf install mosquitto" \
			"or brew install mosquitto), then run make test again." >&2; exit 1; }
