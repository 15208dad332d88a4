PYTHON ?= python3
BENCHMARKS ?= peers commands models ingest history studies
BIN := $(CURDIR)/.venv/bin
# Holds a link named strikeband to this folder, for tools that take a package's name from its folder.
LINK := $(CURDIR)/.venv/link
export PATH := $(BIN):$(PATH)

.PHONY: install demo test test-dependencies test-faults test-slow lint bench lock

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dask,databento,s3,dev]"
	mkdir -p $(LINK) && ln -sfn ../.. $(LINK)/strikeband
	touch $@

demo: install
	$(BIN)/strikeband demo demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

test-dependencies: install
	$(BIN)/pytest -m slow -s tests/test_dependencies.py

test-faults: install
	$(BIN)/pytest -m slow tests/flows/test_faults.py

test-slow: install
	$(BIN)/pytest -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(LINK) && $(BIN)/mypy --config-file strikeband/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p strikeband
	$(BIN)/lint-imports --no-cache
	PYRIGHT_PYTHON_IGNORE_WARNINGS=1 $(BIN)/pyright

bench: install
	for name in $(BENCHMARKS); do echo "== $$name" && $(BIN)/python benchmarks/$$name.py || exit; done

lock:
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-header --no-annotate pyproject.toml -o constraints.txt
