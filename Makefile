PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
# Most tests wait for brokers and sockets, so they run side by side. JOBS=0 keeps them in one process.
JOBS ?= 4
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install run demo quick test long-test lint apicurio-test kannel-test chaos soak bench pins

install: $(INSTALLED)
	@$(BIN)/python hatch_build.py

$(INSTALLED): requirements.txt pyproject.toml
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed; name it with PYTHON=..." >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	touch $@

run: install
	exec $(BIN)/fleetwire up $(ARGS)

demo: install
	exec $(BIN)/fleetwire demo $(ARGS)

# The short tests that need no broker, browser or fleet of processes. They wait for nothing, so there is one job a core.
quick: install
	$(BIN)/pytest --numprocesses=auto --maxprocesses=8 --dist=loadfile -m "not (long or servers or thorough)" $(ARGS)

test: install
	$(BIN)/pytest --numprocesses=$(JOBS) --dist=loadfile --no-loadscope-reorder -m "not long" $(ARGS)

long-test: install
	$(BIN)/pytest -m long $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

apicurio-test: install
	FLEETWIRE_TEST_APICURIO=1 $(BIN)/pytest -m apicurio tests/pipeline/test_schema_registry_move.py $(ARGS)

kannel-test: install
	FLEETWIRE_TEST_KANNEL=1 $(BIN)/pytest -m kannel tests/pipeline/test_kannel.py $(ARGS)

chaos: install
	$(BIN)/python -m tests.chaos $(ARGS)

soak: install
	$(BIN)/python -m tests.soak $(ARGS)

# Builds deploy/Dockerfile and runs every role from it, with Docker, or else as root with buildah and debootstrap.
.PHONY: image-test
image-test: install
	$(BIN)/pytest tests/deploy/image.py $(ARGS)

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

# After a change to the dependencies in pyproject.toml. ARGS=--upgrade moves every pin.
pins: install
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command "make pins" --output-file requirements.txt $(ARGS)
