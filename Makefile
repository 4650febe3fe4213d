# Needs only Python 3.11 or newer. Choose another with: make PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: reproduce test lab lint site bench notebooks

reproduce: .venv/base.done
	$(BIN)/sojourn reproduce --out figures

# Each of the two processes keeps to one core. The full tests also look at the built site, and run
# the chapters from 7 on, which take minutes.
LATER_CHAPTERS := --ignore-glob='notebooks/0[7-9]_*' --ignore-glob='notebooks/1[0-9]_*'
test: .venv/test.done $(if $(SOJOURN_FULL_TESTS),site)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadscope \
		$(if $(SOJOURN_FULL_TESTS),,$(LATER_CHAPTERS))

lab: .venv/base.done
	$(BIN)/python -m sojourn.engine.warm_up
	$(BIN)/jupyter lab --notebook-dir=. notebooks/00_contents.ipynb

lint: .venv/lint.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy lib

# The chapters, the manual and the docstrings, as site/index.html. A dead link fails it.
site: .venv/site.done
	PYTHONPATH=docs $(BIN)/python -m site_builder

bench: .venv/benchmark.done
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

# Refresh the outputs that are stored in the notebooks, which the tests compare against.
notebooks: .venv/base.done
	$(BIN)/sojourn refresh notebooks/*.ipynb

.venv/base.done: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sojourn needs Python 3.11 or newer: make PYTHON=...")'
	@echo "Installing into .venv. The first time takes a few minutes."
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

.venv/%.done: .venv/base.done
	$(INSTALL) '.[$*]'
	@touch $@
