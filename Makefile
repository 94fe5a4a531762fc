# Needs only Python 3.11 to 3.13 and make. If uv is not on the PATH, it is installed into .tools/.
PYTHON ?= python3
UV ?= $(or $(shell command -v uv 2>/dev/null),.tools/bin/uv)
NEEDS_UV := $(filter .tools/bin/uv,$(UV))
RUN := $(UV) run --frozen
RUN_QISKIT2 := $(RUN) --isolated --no-group qiskit1 --group qiskit2

.PHONY: demo install test test-qiskit2 lint wheel benchmarks

demo: $(NEEDS_UV)
	$(RUN) qudit-gcdd demo

install: $(NEEDS_UV)
	$(UV) sync --frozen

test: $(NEEDS_UV)
	$(RUN) pytest -n auto --maxprocesses 4 -q

test-qiskit2: $(NEEDS_UV)
	$(RUN_QISKIT2) pytest -n auto --maxprocesses 4 -q

lint: $(NEEDS_UV)
	$(UV) lock --check
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

wheel: $(NEEDS_UV)
	UV="$(UV)" bash .ci/check-wheel

benchmarks: $(NEEDS_UV)
	$(RUN) --group benchmarks python -m benchmarks $(ONLY)

.tools/bin/uv:
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet uv
