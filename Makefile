# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile $(PINS)
COMPILED := $(shell find riaft -name '*.pyx' -o -name '*.pxd' -o -path '*/simd/*')

.PHONY: build demo test lint docs test-oldest test-install sanitize benchmarks study clean

build: $(VENV)/.built

demo: build
	$(BIN)/python examples/demo.py

# Many tests start a process, which without cached bytecode would compile every import again.
test: $(VENV)/.with-test
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/python -m pytest -n auto --dist loadfile

# The same tests, with each dependency at the oldest release series that pyproject.toml allows.
# Those releases use things that today's pytest, pyparsing and NumPy deprecate.
test-oldest: export PYTEST_ADDOPTS += -W ignore::DeprecationWarning -W ignore::pytest.PytestDeprecationWarning
test-oldest:
	mkdir -p build
	$(PYTHON) tools/requirements.py oldest > build/oldest.txt
	$(MAKE) test VENV=.venv-oldest PINS="--constraint build/oldest.txt"

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter %.pyx %.pxd,$(COMPILED))
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# The API reference is read from the source, so the site needs no build.
docs: $(VENV)/.requires-docs
	$(BIN)/mkdocs build --strict

# ROUTES may hold sdist, wheel and git.
ROUTES ?= sdist wheel git
test-install:
	$(PYTHON) tools/check_install.py $(ROUTES)

sanitize: $(VENV)/.with-test
	tools/sanitize.sh $(abspath $(BIN))/python

benchmarks: $(VENV)/.with-benchmark
	$(BIN)/python -m benchmarks

# The study of docs/evidence.md. It takes hours, and resumes where it stopped.
STUDY := $(BIN)/python -m benchmarks.study
RUN := $(STUDY) run --n-jobs -1 --designs
study: $(VENV)/.with-benchmark
	$(BIN)/python -m benchmarks.placebo run --n-jobs -1
	$(BIN)/python -m benchmarks.waiting_list run --n-jobs -1
	$(BIN)/python -m benchmarks.imputation run --n-jobs -1 --methods route --replicates 20
	$(BIN)/python -m benchmarks.imputation run --n-jobs -1 --methods impute
	$(RUN) shapes held-out causes entries doubled --methods default
	$(RUN) shapes --methods paper --replicates 25
	$(RUN) configurations --methods default-short paper --replicates 10
	$(RUN) nph10 --methods default --replicates 5
	$(STUDY) report --output benchmarks/tables/study
	$(STUDY) plot docs/images/coverage.png

clean:
	rm -rf build dist site riaft.egg-info $(VENV)
	find riaft -name '*.so' -delete

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'setuptools>=77' 'Cython>=3.1' 'numpy>=2.0'
	touch $@

# Built in place, so that later builds compile only what has changed.
$(VENV)/.built: $(VENV)/.created $(VENV)/.requires-dependencies setup.py $(COMPILED)
	$(BIN)/python setup.py --quiet build_ext --inplace
	$(BIN)/python -c 'import site; open(site.getsitepackages()[0] + "/riaft.pth", "w").write("$(CURDIR)")'
	touch $@

.PRECIOUS: $(VENV)/.requires-%
$(VENV)/.requires-%: $(VENV)/.created pyproject.toml
	$(BIN)/python tools/requirements.py $* > $@.txt
	$(PIP) --requirement $@.txt
	touch $@

$(VENV)/.with-%: $(VENV)/.built $(VENV)/.requires-%
	touch $@
