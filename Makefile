# Every target sets up .venv first. NOTEBOOK=03 picks one lesson; BENCH=csi picks one benchmark.
PYTHON ?= python3
BIN := .venv/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),--allow-root)
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: lab test notebooks reproduce bench html test-browser test-install

lab: .venv/installed  ## open the course
	$(BIN)/jupyter lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks $(AS_ROOT)

test: .venv/installed  ## lint, types, tests, the lessons against their outputs, and the reproductions
	$(BIN)/ruff check .
	$(BIN)/mypy
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 \
		--dist loadfile --nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg \
		notebooks tests

notebooks: .venv/installed  ## run the lessons and store their outputs
	$(BIN)/python tools/run_notebooks.py refresh $(NOTEBOOK)

reproduce: .venv/installed  ## run the reproductions at the papers' sizes; write them and figures/
	$(BIN)/python tools/run_notebooks.py reproduce $(NOTEBOOK)

bench: .venv/installed  ## speed and memory, beside targets and baselines
	$(BIN)/python tests/benchmarks/run.py $(BENCH)

html: .venv/installed  ## the course as a book, in build/html
	$(BIN)/python -m pip install -q -e ".[book]"
	rm -rf build/html build/doctrees build/jupyter_execute
	$(BIN)/sphinx-build -M html . build -c book -q --fail-on-warning
	@echo "Open build/html/index.html"

test-browser: .venv/installed  ## move every widget in Chromium
	$(BIN)/python -m pip install -q -e ".[browser]"
	$(BIN)/python tools/check_browser.py $(NOTEBOOK)

test-install: .venv/installed  ## install from a wheel, from git, and with the lowest versions
	$(BIN)/python tools/check_install.py
	$(BIN)/python tools/check_install.py --lowest

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "mwlab needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e ".[lab,dask,test]"
	touch $@
