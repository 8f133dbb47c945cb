PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
SYNC := $(UV) sync --frozen --inexact --compile-bytecode --python $(PYTHON)
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: install run test test-sweeps lint openapi sdk test-delivery bench bench-avx2 soak

install: .venv/.installed

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet 'uv>=0.13,<0.14'

.venv/.installed: pyproject.toml uv.lock | $(UV)
	$(SYNC)
	touch .venv/.runnable $@

.venv/.runnable: pyproject.toml uv.lock | $(UV)
	$(SYNC) --no-dev
	touch $@

run: .venv/.runnable
	@$(BIN)/heston serve

test: install
	$(PYTEST) -m "not sweep"

# Tests too slow for `make test`. They are shared out test by test.
test-sweeps: install
	$(PYTEST) --dist load -m sweep

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: install
	$(BIN)/heston openapi > .venv/openapi.json
	mv .venv/openapi.json openapi/

# Needs Node.js 20.
sdk: install
	$(SYNC) --group sdk
	mkdir -p openapi/generated
	PATH="$(CURDIR)/$(BIN):$$PATH" openapi-python-client generate --path openapi/openapi.json \
		--config openapi/python-client.yml --output-path openapi/generated/python --overwrite
	cd openapi && npm ci && npx openapi-ts

# What users get, from SDKs to machine code, and how it is deployed.
# Needs Node.js, Java, Chromium, nginx, openssl and redis-server.
test-delivery: sdk
	$(SYNC) --group browser
	$(PYTEST) tests/delivery tests/production

.venv-financepy/.installed: | $(UV)
	$(UV) venv --clear --python $(PYTHON) $(@D)
	$(UV) pip install --python $(@D) financepy==1.1.2
	touch $@

.venv-ore/.installed: | $(UV)
	$(UV) venv --clear --python $(PYTHON) $(@D)
	$(UV) pip install --python $(@D) open-source-risk-engine==1.8.17.0
	touch $@

bench: install .venv-financepy/.installed .venv-ore/.installed
	$(SYNC) --group peers
	$(BIN)/python -m compileall -q core python service worker
	$(BIN)/python -m benchmarks

bench-avx2:
	NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES= $(MAKE) bench

soak: install
	$(BIN)/python -m benchmarks.soak
