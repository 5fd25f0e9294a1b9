# Each target builds the environment that it needs in .venv, so a fresh clone needs only Python and make.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo tools test lint bench soak mutate system-test clean

demo: .venv/has-furnaced
	$(BIN)/furnaced demo --report demo-certificate.pdf $(ARGS)

# What both `test` and `lint` need, in one go. pip would compile it on one core.
tools: | $(BIN)/python
	$(PIP) --no-compile -e '.[test,lint]'
	-$(BIN)/python -m compileall -qq -j 0 .venv/lib
	@touch .venv/has-furnaced .venv/has-test .venv/has-lint

# The tests start hundreds of processes, which may not write their own bytecode. They wait enough for a third worker.
test: .venv/has-test
	$(BIN)/python -m compileall -q -j 0 furnaced tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/has-lint .venv/stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	$(BIN)/lint-imports

# From bytecode, as pip installs it. Compiling at each start would count in the daemon's memory.
bench: .venv/has-test .venv/modpoll
	$(BIN)/python -m compileall -q -j 0 furnaced
	$(BIN)/python -m benchmarks $(ARGS)

# The shortest part is first, so that its failure does not cost an hour.
soak: .venv/has-test
	$(BIN)/python -m pytest -q -n 2 -m fuzz --hypothesis-profile soak --timeout 1800
	$(BIN)/python -m benchmarks.soak $(ARGS)
	$(BIN)/python -m benchmarks.heat
	$(BIN)/python -m benchmarks.verdicts

# One area, as in `make mutate ARGS=standing`, takes minutes. ARGS=--help lists them.
mutate: .venv/mutate/installed
	.venv/mutate/bin/python -m benchmarks.mutate $(ARGS)

system-test: .venv/has-test
	$(BIN)/python -m tests.system.image
	$(BIN)/python -m pytest -v -rP -n 2 --dist loadscope --timeout 1800 tests/system/walkthrough.py $(ARGS)

clean:
	rm -rf .venv .system dist .*_cache .hypothesis

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "furnaced needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/has-furnaced: pyproject.toml | $(BIN)/python
	$(PIP) -e .
	@touch $@

.venv/has-test .venv/has-lint: .venv/has-%: pyproject.toml | $(BIN)/python
	$(PIP) -e '.[$*]'
	@touch $@ .venv/has-furnaced

# Apart from the other packages, since they would shadow Python's own modules.
.venv/stubs: | $(BIN)/python
	$(PIP) --target $@ 'micropython-rp2-stubs==1.29.*'

# Apart too, since it needs another pymodbus.
.venv/modpoll: | $(BIN)/python
	$(PYTHON) -m venv $@ && $@/bin/pip install --quiet modpoll==1.6.0 || { rm -rf $@; exit 1; }

# Apart too, since no other target needs mutmut or what it brings.
.venv/mutate/installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv $(@D) && $(@D)/bin/pip install --quiet -e '.[test,mutate]'
	@touch $@
