PYTHON ?= python3
BIN := .venv/bin

WORKBENCH := lifecycle/workbench

.PHONY: run test lowest bench format docs editor

run: .venv/.run
	@$(BIN)/lifecycle run du4 --out results/du4

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@if command -v npx > /dev/null; then npx --yes @biomejs/biome@2.6.11 lint --error-on-warnings \
		$(WORKBENCH)/static/page.js; else echo "page.js is not linted, as that needs Node."; fi
	$(BIN)/pytest -q -n 2 --dist loadgroup

# The tests, on the lowest version of each dependency that pyproject.toml allows.
lowest: .venv/.run
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct \
		--editable ".[bayes,cluster,sensitivity]"
	$(BIN)/uv pip install --quiet --python .venv/lowest \
		pip build hypothesis jsonschema playwright pytest pytest-xdist xlwt
	.venv/lowest/bin/pytest -q -n 2 --dist loadgroup

bench: .venv/.test
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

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
	$(BIN)/python -m pip install --quiet --editable ".[dev,bayes,cluster,sensitivity]"
	@touch $@ .venv/.run
