PYTHON ?= python3
DEMO := .venv-demo
TEST := .venv

.PHONY: demo test lint benchmark

demo: $(DEMO)/installed
	$(DEMO)/bin/fermicirc simulate --lattice 3x2 --encoding jw,bk,sbk,lsfs,af,compact

# One thread a worker: the two workers already fill a small machine.
test: $(TEST)/installed
	OMP_NUM_THREADS=1 RAYON_NUM_THREADS=1 $(TEST)/bin/pytest -q -n 2

lint: $(TEST)/installed
	$(TEST)/bin/ruff check .
	$(TEST)/bin/ruff format --check .
	$(TEST)/bin/mypy
	$(TEST)/bin/mypy --strict --follow-imports silent --cache-dir .script_cache tests/typed_script.py
	$(TEST)/bin/lint-imports

benchmark: $(TEST)/installed
	$(TEST)/bin/python benchmarks/run.py

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(TEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(TEST)
	$(TEST)/bin/pip install --quiet --editable ".[test]"
	touch $@
