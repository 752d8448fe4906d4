PYTHON ?= python3
BIN := .venv/bin

# The large installs leave byte-compilation to the first import, which must be able to keep it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench lowest

demo: .venv/installed
	$(BIN)/rigctl run profiles/neuber-random.toml

# Three workers keep two cores busy, as some tests wait in real time.
test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal -q

# The second mypy looks for what Windows lacks in the standard library, so it reads no other.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir /dev/null \
		--config-file= --no-site-packages --ignore-missing-imports rigctl sim/rigsim
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

# The tests, with each dependency at the lowest version that pyproject.toml allows.
# Old versions use what their own, newer dependencies deprecate, which users do not see.
lowest: .venv-lowest/installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/pytest -q \
		-W ignore::DeprecationWarning $(or $(TESTS),-n 2)

.venv-lowest/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --no-compile -c .venv-lowest/pins.txt --editable ".[test]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade pip

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable ".[$*]"
	touch $@
