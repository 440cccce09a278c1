PYTHON ?= python3
BIN := .venv/bin

WORKBENCH := lifecycle/workbench
EXTRAS := bayes,cluster,sensitivity
NEWEST := $(shell sed -n 's/^uv tool install --python \([0-9.]*\) .*/\1/p' docs/tutorials/install.md)
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode
PYTEST := pytest -q -n 2 --dist loadgroup

.PHONY: run quick test lint lowest newest bench format docs editor golden

run: .venv/.run
	@$(BIN)/lifecycle run du4 --out results/du4

quick: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/$(PYTEST) -m "not slow and not bench"

# Many tests start a process, which would otherwise compile the source again wherever
# PYTHONDONTWRITEBYTECODE is set.
test: lint
	$(BIN)/python -m compileall -q lifecycle plugins
	$(BIN)/$(PYTEST)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@if command -v npx > /dev/null; then npx --yes @biomejs/biome@2.6.11 lint --error-on-warnings \
		$(WORKBENCH)/static/*.js; else echo "The page's scripts are not linted, as that needs Node."; fi

# The tests, on the lowest version of each dependency that pyproject.toml allows.
lowest: .venv/.test
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(INSTALL) --python .venv/lowest --resolution lowest-direct --editable ".[$(EXTRAS)]"
	$(INSTALL) --python .venv/lowest hypothesis jsonschema marionette-driver playwright psutil pytest pytest-xdist statsmodels uv xlwt
	.venv/lowest/bin/$(PYTEST)

# The tests, on the Python that the manual installs and the newest libraries, none of which may
# call anything that we use deprecated.
newest: .venv/.test
	$(BIN)/uv venv --quiet --clear --python $(NEWEST) .venv/newest
	$(INSTALL) --python .venv/newest --editable ".[dev,$(EXTRAS)]"
	.venv/newest/bin/$(PYTEST) -W error::DeprecationWarning -W error::FutureWarning

bench: .venv/.test
	$(BIN)/python -m compileall -q lifecycle plugins
	$(if $(filter-out checks,$(ONLY)),,$(BIN)/$(PYTEST) -m bench)
	$(if $(filter checks,$(ONLY)),,$(BIN)/python tests/benchmarks/run.py $(ONLY))

golden: .venv/.test
	LIFECYCLE_ACCEPT_GOLDEN=1 $(BIN)/$(PYTEST) tests/output/test_golden.py

docs: .venv/.run
	$(BIN)/python docs/make_reference.py

# The vendored CodeMirror, from its pinned packages, and their licences.
editor:
	cd $(WORKBENCH)/editor && npm install --no-package-lock \
		&& npx esbuild entry.js --bundle --minify --global-name=CodeMirror --outfile=../static/vendor/editor.js \
		&& cd node_modules && tail -n +1 $$(ls */LICENSE @*/*/LICENSE) > ../../static/vendor/LICENSE \
		&& cd .. && rm -r node_modules

format: .venv/.test
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(INSTALL) --python .venv --editable ".[dev,$(EXTRAS)]"
	@touch $@ .venv/.run
