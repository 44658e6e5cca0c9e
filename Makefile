PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test test-lowest test-newest lint

demo: .venv/.base
	@mkdir -p demo
	$(BIN)/tailpanel report data/ecb-reference-rates.csv.gz --log-returns -o demo/report.html

docs: .venv/.docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs

test: .venv/.test
	$(BIN)/pytest -n 2 --dist worksteal

# The same tests with every dependency at the lower bound that pyproject.toml gives it.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -v '^benchmarks' pyproject.toml | grep -oE '[A-Za-z0-9_-]+(\[[a-z,]+\])?>=[0-9.]+' | sed -E 's/\[.*\]//; s/>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/pins.txt --editable '.[test]'
	.venv-lowest/bin/pytest -n 2 --dist worksteal

# The same tests with the newest releases. What they deprecate in our own code is an error.
test-newest:
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/pip install --quiet --upgrade --editable '.[test]'
	.venv-newest/bin/pytest -n 2 --dist worksteal --deprecations-are-errors

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
