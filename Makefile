PYTHON ?= python3
# What the tests run on: this checkout, or a wheel that has been built from it.
PACKAGE ?= --editable .
SEEDS ?= 0-1999
FUZZ_SECONDS ?= 300
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
CORE := setup.py pyproject.toml $(wildcard csrc/*.* csrc/*/*.px[di] csrc/*/*.pyx csrc/*/*.h)

.PHONY: demo test hunt fuzz lint sanitize wheel benchmark clean

demo: .venv/.built
	$(BIN)/denguekit run west-java --out out/west-java

test: .venv/.tools
	$(BIN)/pytest -n auto

# Default runs, R0 and equilibria of generated models against SciPy. The references are kept in build/hunt.
hunt: .venv/.built
	$(BIN)/python -m tests.hunt $(SEEDS)

# Edited model files and value tables must load or be refused. An input that does neither is kept in build/fuzz.
fuzz: .venv/.built
	$(PIP) atheris
	mkdir -p build/fuzz/corpus
	$(BIN)/python -m tests.fuzz -max_total_time=$(FUZZ_SECONDS) -artifact_prefix=build/fuzz/ build/fuzz/corpus

lint: .venv/.requirements
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint csrc/*.pyx csrc/*/*.px[di] csrc/*/*.pyx
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache

# The kernels' tests with bounds checks, AddressSanitizer and UBSan, on each build that can run here. Needs GCC.
sanitize: .venv/.tools
	DENGUEKIT_CHECKED=1 $(BIN)/python setup.py --quiet build --build-base build/checked --build-lib build/checked/lib
	set -e; for build in $$($(BIN)/python -c "from denguekit.codegen import available_builds as b; print(*b())"); do \
		DENGUEKIT_BUILD=$$build PYTHONPATH=$(CURDIR)/build/checked/lib PYTHONMALLOC=malloc \
		ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(BIN)/pytest -n auto tests/expressions tests/solve tests/control tests/fitting/test_fit.py tests/fitting/test_walkers.py; \
	done

# A manylinux wheel in wheelhouse/, built from the source distribution.
wheel:
	rm -rf dist wheelhouse
	$(PYTHON) -m venv .venv-wheel
	.venv-wheel/bin/pip install --quiet --disable-pip-version-check auditwheel build patchelf
	.venv-wheel/bin/python -m build --quiet
	PATH="$(CURDIR)/.venv-wheel/bin:$$PATH" auditwheel repair --strip dist/*.whl

benchmark: .venv/.built
	$(PIP) --only-binary heyoka --editable '.[peers]'
	$(BIN)/python benchmarks/compare.py

clean:
	rm -rf .venv .venv-wheel build dist wheelhouse out src/*.egg-info src/denguekit/_core/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.built: $(CORE) | $(BIN)/python
	$(PIP) $(PACKAGE)
	touch $@

# All that the tests and the linters need, but for the package itself, so that linting does not wait for a compiler.
.venv/.requirements: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		extras = [r for name, extra in project['optional-dependencies'].items() if name != 'peers' for r in extra]; \
		print(*project['dependencies'], *(r for r in extras if not r.startswith('denguekit')), sep='\n')" >$@.txt
	$(PIP) --requirement $@.txt
	touch $@

.venv/.tools: .venv/.requirements .venv/.built
	touch $@
