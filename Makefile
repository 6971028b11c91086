PYTHON ?= python3
VENV ?= .venv
BENCH ?= peers
BIN = $(VENV)/bin
# Browser, broker and packaging tests need more than Python; they have targets of their own.
PLAIN = not browser and not broker and not packaging
JOBS ?= 2
PYTEST = $(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal
SEED ?= 1
SOAK = $(BIN)/python -m tests.soak --seed $(SEED)

.PHONY: demo test test-postgresql test-browser test-broker test-packaging lint screenshots
.PHONY: bench soak soak-short

demo: $(VENV)/.has-run
	ATTUNE_HOME=$${ATTUNE_HOME:-.attune/demo} $(BIN)/attune-web demo

test: $(VENV)/.has-test
	$(PYTEST) -m "$(PLAIN)"
	@echo "Not run: make test-postgresql, test-browser, test-broker and test-packaging."

test-postgresql: $(VENV)/.has-test
	@test -n "$$ATTUNE_TEST_DATABASE_URL" || { echo "Set ATTUNE_TEST_DATABASE_URL."; exit 1; }
	$(PYTEST) -m "$(PLAIN)"

test-browser test-broker: test-%: $(VENV)/.has-dev
	$(PYTEST) -m $*

# In one process, so that its tests share the environments that they install.
test-packaging: $(VENV)/.has-dev
	$(BIN)/python -m pytest -q -m packaging

# On SQLite, and then on PostgreSQL if ATTUNE_TEST_DATABASE_URL is set.
bench: $(VENV)/.has-bench
	ATTUNE_TEST_DATABASE_URL= $(BIN)/python -m tests.benchmarks.$(BENCH)
	@if [ -n "$$ATTUNE_TEST_DATABASE_URL" ]; then $(BIN)/python -m tests.benchmarks.$(BENCH); \
	else echo "Not run on PostgreSQL: set ATTUNE_TEST_DATABASE_URL."; fi

# Each needs PostgreSQL's server programs, and the two brokers that tests/support/fleets.py names.
soak: $(VENV)/.has-dev
	$(SOAK) --database sqlite
	$(SOAK) --database postgresql
	$(SOAK) --engine redis
	$(SOAK) --engine rabbitmq

soak-short: $(VENV)/.has-dev
	$(SOAK) --trees 80 --database sqlite
	$(SOAK) --trees 80 --database postgresql
	$(SOAK) --trees 80 --engine redis
	$(SOAK) --trees 10 --database sqlite --without-lease-check

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	DJANGO_SETTINGS_MODULE=tests.settings $(BIN)/python manage.py makemigrations --check --dry-run

screenshots: $(VENV)/.has-dev
	$(BIN)/python -m scripts.screenshots

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

# Each of these extras includes `test`.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.has-test
