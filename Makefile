PYTHON ?= python3
BENCHMARKS ?= releases growth peers paths commands books models ingest history studies
BIN := $(CURDIR)/.venv/bin
# Holds a link named strikeband to this folder, for tools that take a package's name from its folder.
LINK := $(CURDIR)/.venv/link
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder
ESLINT := tests/javascript/node_modules/.bin/eslint
export PATH := $(BIN):$(PATH)

.PHONY: install demo docs test test-quick coverage test-dependencies test-faults test-slow lint types style bench lock

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dask,databento,s3,docs,dev]"
	mkdir -p $(LINK) && ln -sfn ../.. $(LINK)/strikeband
	touch $@

demo: install
	$(BIN)/strikeband demo demo

docs: install
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

test: install
	$(PYTEST)

# Tests on real files are left to skip.
test-quick: install
	STRIKEBAND_TEST_DATA=none $(PYTEST) -q -rN tests/models tests/core tests/tasks/calibrate/test_plan.py tests/tasks/storage tests/tasks/studies

coverage: install
	mkdir -p build && $(PYTEST) --cov --cov-report=term --cov-report=html:build/coverage-report

test-dependencies: install
	$(BIN)/pytest -m slow -s tests/test_dependencies.py

test-faults: install
	$(BIN)/pytest -m slow tests/flows/test_faults.py

test-slow: install
	$(BIN)/pytest -m slow

$(ESLINT): tests/javascript/package-lock.json
	cd tests/javascript && npm ci --silent --no-audit --no-fund --no-update-notifier

lint: types style

types: install
	cd $(LINK) && $(BIN)/mypy --config-file strikeband/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p strikeband

style: install $(ESLINT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	PYRIGHT_PYTHON_IGNORE_WARNINGS=1 $(BIN)/pyright
	@# The report's scripts share one scope, so they are checked as the page joins them.
	mkdir -p build && $(BIN)/python -P -c "from strikeband.tasks.report.build import script; print(script())" > build/report.js
	$(ESLINT) --config tests/javascript/eslint.config.mjs build/report.js

bench: install
	for name in $(BENCHMARKS); do echo "== $$name" && $(BIN)/python benchmarks/$$name.py || exit; done

lock:
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-header --no-annotate pyproject.toml -o constraints.txt
