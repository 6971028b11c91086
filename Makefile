# The system's build of the same Python version is optimised, and one that pyenv compiled is not.
version_of = $(shell $1 -c "import ensurepip, sys; print(sys.implementation.cache_tag)" 2>/dev/null)
is_same = $(filter $(call version_of,python3),$(call version_of,/usr/bin/python3))
PYTHON ?= $(if $(is_same),/usr/bin/python3,python3)
VENV ?= .venv
BENCH ?= peers
BIN = $(VENV)/bin
# These tests need more than Python and the `test` extra; they have targets of their own.
PLAIN = not browser and not broker and not packaging and not neighbours
# Tests wait for a third of their time, so two cores need more than two processes.
JOBS ?= 4
PYTEST = $(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal
# Hundreds of processes start, and share what the first compiles.
unexport PYTHONDONTWRITEBYTECODE
PIP_INSTALL = $(BIN)/python -m pip install --quiet
# uv installs several times faster. It reads none of pip's settings, so pip takes over if it fails.
UV ?= $(PIP_INSTALL) --constraint constraints.txt uv && $(BIN)/uv
install = $(if $(UV),$(UV) pip install --quiet --python $(BIN)/python $1 ||) $(PIP_INSTALL) $1
SEED ?= 1
SOAK = $(BIN)/python -m tests.soak --seed $(SEED) $(if $(TREES),--trees $(TREES))
# Makes every target given, even after one has failed.
EACH = $(MAKE) --no-print-directory --keep-going
# Between them, these use every library that the product depends on.
LOWEST_TESTS = tests/executions/values tests/executions/db/test_writer.py \
	tests/neighbours/test_opentelemetry.py \
	$(addprefix tests/workflows/, core graph/test_files.py graph/test_expressions.py \
		graph/test_validation.py code/test_signals.py schedules/test_declarations.py \
		schedules/test_cron.py celery/test_delivery.py) \
	$(addprefix tests/attune_web/, api/test_reading.py api/test_bad_input.py api/test_openapi.py \
		api/test_stream.py cli/commands/test_looking.py cli/commands/test_serve.py \
		dashboard/test_pages.py)
LOWEST_EXTRAS = celery,opentelemetry,test
LINTS = lint-code lint-format lint-types lint-imports lint-migrations

.PHONY: demo test test-slow test-postgresql test-browser test-broker test-packaging test-neighbours
.PHONY: test-lowest lint $(LINTS) screenshots bench soak soak-short
.PHONY: soak-sqlite soak-postgresql soak-network soak-redis soak-rabbitmq soak-unfenced

demo: $(VENV)/.has-run
	ATTUNE_HOME=$${ATTUNE_HOME:-.attune/demo} $(BIN)/attune-web demo

test: $(VENV)/.has-test
	$(PYTEST) -m "$(PLAIN) and not slow"
	@echo "Not run: make test-slow, test-postgresql, test-browser, test-broker, test-packaging," \
		"test-neighbours and test-lowest."

test-slow: $(VENV)/.has-test
	$(PYTEST) -m "$(PLAIN) and slow"

test-postgresql: $(VENV)/.has-test
	@test -n "$$ATTUNE_TEST_DATABASE_URL" || { echo "Set ATTUNE_TEST_DATABASE_URL."; exit 1; }
	$(PYTEST) -m "$(PLAIN) $(ALSO)"

test-browser test-broker: JOBS = 2
test-browser test-broker: test-%: $(VENV)/.has-dev
	$(PYTEST) -m $* $(FILES)

# In one process, so that its tests share the environments that they install.
test-packaging: $(VENV)/.has-dev
	$(BIN)/python -m pytest -q tests/packaging -m packaging

# In an environment of its own, so that these packages do not change what the other suites test.
test-neighbours:
	@$(MAKE) --no-print-directory $(VENV)-neighbours/.has-neighbours VENV=$(VENV)-neighbours
	$(VENV)-neighbours/bin/python -m pytest -q tests/neighbours -m neighbours

# A short pass on the lowest versions that pyproject.toml allows, also in an environment of its own.
test-lowest:
	@$(MAKE) --no-print-directory $(VENV)-lowest/.has-lowest VENV=$(VENV)-lowest
	$(VENV)-lowest/bin/python -m pytest -q $(LOWEST_TESTS)

# On SQLite, and then on PostgreSQL if ATTUNE_TEST_DATABASE_URL is set.
bench: $(VENV)/.has-bench
	ATTUNE_TEST_DATABASE_URL= $(BIN)/python -m tests.benchmarks.$(BENCH)
	@if [ -n "$$ATTUNE_TEST_DATABASE_URL" ]; then $(BIN)/python -m tests.benchmarks.$(BENCH); \
	else echo "Not run on PostgreSQL: set ATTUNE_TEST_DATABASE_URL."; fi

# Each needs PostgreSQL's server programs, and the two brokers that tests/support/fleets.py names.
soak: $(VENV)/.has-dev
	@$(EACH) soak-sqlite soak-postgresql soak-network soak-redis soak-rabbitmq

soak-short: $(VENV)/.has-dev
	@$(EACH) soak-sqlite soak-postgresql soak-network soak-redis soak-unfenced TREES=80

soak-sqlite soak-postgresql: soak-%: $(VENV)/.has-dev
	$(SOAK) --database $*

soak-redis soak-rabbitmq: soak-%: $(VENV)/.has-dev
	$(SOAK) --engine $*

soak-network: $(VENV)/.has-dev
	$(SOAK) --database postgresql --bad-network

soak-unfenced: override TREES = 10
soak-unfenced: $(VENV)/.has-dev
	$(SOAK) --database sqlite --without-lease-check

lint: $(VENV)/.has-dev
	@$(EACH) $(LINTS)

$(LINTS): $(VENV)/.has-dev

lint-code:
	$(BIN)/ruff check .

lint-format:
	$(BIN)/ruff format --check .

lint-types:
	$(BIN)/mypy

lint-imports:
	$(BIN)/lint-imports

lint-migrations:
	DJANGO_SETTINGS_MODULE=tests.settings $(BIN)/python manage.py makemigrations --check --dry-run

screenshots: $(VENV)/.has-dev
	$(BIN)/python -m scripts.screenshots

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-run: pyproject.toml | $(BIN)/python
	$(call install,--editable .)
	@touch $@

$(VENV)/.has-lowest: pyproject.toml constraints.txt scripts/floors.py | $(BIN)/python
	$(BIN)/python scripts/floors.py > $(VENV)/floors.txt
	$(call install,--constraint constraints.txt --constraint $(VENV)/floors.txt \
		--editable ".[$(LOWEST_EXTRAS)]" opentelemetry-sdk)
	@touch $@

# Each of these extras includes `test`.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,--constraint constraints.txt --editable ".[$*]")
	@touch $@ $(VENV)/.has-test
