PYTHON ?= python3
BENCHMARKS ?= peers commands models ingest history studies
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: install demo test test-faults test-slow lint bench lock

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dask,databento,dev]"
	touch $@

demo: install
	$(BIN)/strikeband demo demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

test-faults: install
	$(BIN)/pytest -m slow tests/flows/test_faults.py

test-slow: install
	$(BIN)/pytest -m slow

# mypy and import-linter cannot follow setuptools' folder mapping, so they get the package as it installs.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && cp -R app "$$tree/strikeband" \
	&& cp -R expectations flows models sql tasks "$$tree/strikeband" && cp pyproject.toml "$$tree" && cd "$$tree" \
	&& $(BIN)/mypy --cache-dir $(CURDIR)/.mypy_cache -p strikeband && $(BIN)/lint-imports --no-cache

bench: install
	for name in $(BENCHMARKS); do echo "== $$name" && $(BIN)/python benchmarks/$$name.py || exit; done

lock:
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-header --no-annotate pyproject.toml -o constraints.txt
