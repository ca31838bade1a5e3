# Each target first sets up what it needs in .venv, beside a sourced ROS 2 or else with its wheels.
PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python -m
SET_UP = $(PYTHON) tools/environment.py $(VENV)
# Before the tests, or each of their workers would compile the kernels for itself.
COMPILE = import hl_formation_planner as p; p.TeamController(p.load_scenario('door'), 0.0)

.PHONY: help demo test lint bench matrix clean
.NOTPARALLEL:

help:
	@echo "make demo    drive a team to its goal over ROS 2; SCENARIO=door picks another"
	@echo "make test    run ruff, mypy and the tests; ARGS='-k map' goes to pytest"
	@echo "make lint    run ruff and mypy"
	@echo "make bench   compare the planner with general optimisers; takes ARGS"
	@echo "make matrix  try each supported stack and kind of install; ARGS=humble picks one"
	@echo "make clean   remove $(VENV) and what builds leave behind"

demo:
	@$(SET_UP)
	$(RUN) hl_formation_planner.ros.demo $(SCENARIO) $(ARGS)

test: lint
	@$(SET_UP) test irsim benchmark
	$(VENV)/bin/python -c "$(COMPILE)"
	$(RUN) pytest -n 3 --dist loadgroup $(ARGS)

lint:
	@$(SET_UP) lint
	$(RUN) ruff check .
	$(RUN) mypy

bench:
	@$(SET_UP) benchmark
	$(RUN) benchmarks.compare $(ARGS)

matrix:
	SLOW_TESTS=1 $(PYTHON) tools/matrix.py $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
