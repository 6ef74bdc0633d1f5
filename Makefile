PYTHON ?= python3
DEMO := .venv-demo
TEST := .venv
LOWEST := .venv-lowest
# Its operators work with our Qiskit, although it pins an older one.
UNRESOLVED := qiskit-fermions==0.3.1
# One thread a worker: the two workers already fill a small machine.
PYTEST = OMP_NUM_THREADS=1 RAYON_NUM_THREADS=1 PYTHONHASHSEED=0 $(<D)/bin/pytest -q -n 2

.PHONY: demo test test-slow test-lowest lint docs benchmark

demo: $(DEMO)/installed
	$(DEMO)/bin/fermicirc simulate --lattice 3x2 --encoding jw,bk,sbk,lsfs,af,compact --samples 4

test: $(TEST)/installed
	$(PYTEST) -m "not slow"

test-slow: $(TEST)/installed
	$(PYTEST) -m slow

# The quick tests, on the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(PYTEST) -m "not slow"

lint: $(TEST)/installed
	$(TEST)/bin/ruff check .
	$(TEST)/bin/ruff format --check .
	$(TEST)/bin/mypy
	$(TEST)/bin/mypy --strict --follow-imports silent --cache-dir .script_cache tests/typed_script.py
	$(TEST)/bin/lint-imports

# The manual as a site, in site/. A broken link or anchor fails the build.
docs: $(TEST)/installed
	$(TEST)/bin/mkdocs build --strict

benchmark: $(TEST)/installed
	$(TEST)/bin/python benchmarks/run.py

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(TEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(TEST)
	$(TEST)/bin/pip install --quiet --editable ".[test]"
	$(@D)/bin/pip install --quiet --no-deps $(UNRESOLVED)
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest_versions.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/lowest.txt --editable ".[test]"
	$(@D)/bin/pip install --quiet --no-deps $(UNRESOLVED)
	touch $@
