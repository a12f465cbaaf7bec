# Every target builds .venv from requirements.lock first, unless the conda environment is active.
PYTHON ?= python3

ifeq ($(CONDA_DEFAULT_ENV),sdlib)
RUN := python
READY :=
else
RUN := .venv/bin/python
READY := .venv/ready
endif

# Prefer this environment's kernel to a python3 kernel that the user has installed elsewhere.
export JUPYTER_PREFER_ENV_PATH := 1

.PHONY: reproduce test lab lint bench notebooks

reproduce: $(READY)
	$(RUN) -m sdlib reproduce $(ARGS)

test: $(READY)
	$(RUN) -m pytest --nbval --nbval-current-env $(ARGS)

lab: $(READY)
	$(RUN) -m jupyterlab notebooks

lint: $(READY)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

bench: $(READY)
	$(RUN) -m pip install --quiet --constraint requirements.lock --editable ".[bench]"
	$(RUN) tests/bench/run.py

notebooks: $(READY)
	$(RUN) tests/refresh_notebooks.py $(ARGS)

.venv/ready: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed; name it, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(RUN) -m pip install --quiet --requirement requirements.lock
	$(RUN) -m pip install --quiet --no-deps --editable .
	touch $@
