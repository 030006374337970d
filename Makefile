PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check
GYMNASIUM_1 = 1.4.0

.PHONY: leaderboard test test-quick lint docs test-gymnasium1 test-latest constraints

leaderboard: .venv/.installed
	.venv/bin/gridmend sweep quick

test: .venv/.installed-dev
	@# Tests start many processes, which would each parse the source where Python writes no bytecode.
	.venv/bin/python -m compileall -q envs agents suite
	.venv/bin/pytest --numprocesses 2 --dist worksteal

test-quick: .venv/.installed-dev
	.venv/bin/pytest --numprocesses 2 --dist worksteal -m "not slow"

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# Any warning fails it, a broken link among them.
docs: .venv/.installed-dev
	PATH="$$PWD/.venv/bin:$$PATH" .venv/bin/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

# The environments alone, from a built package, on Gymnasium 1.x and without torch.
test-gymnasium1: .venv-gymnasium1/bin/python
	sed 's/^gymnasium==.*/gymnasium==$(GYMNASIUM_1)/I' constraints.txt > .venv-gymnasium1/constraints.txt
	rm -rf build
	$< $(PIP) --constraint .venv-gymnasium1/constraints.txt ".[opendss,test]"
	$< -c "import importlib.util as u, gymnasium as g; assert g.__version__ > '1' and not u.find_spec('torch')"
	$< -m pytest --numprocesses 2 tests/envs --ignore-glob '*_matpower.py' --ignore-glob '*_pandapower.py' --ignore-glob '*_torchrl.py'

# What pip gives a user today: the built wheel, with the newest releases that it allows.
test-latest:
	rm -rf .venv-latest build
	$(MAKE) .venv-latest/bin/python
	.venv-latest/bin/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir .venv-latest/wheel .
	.venv-latest/bin/python $(PIP) "$$(ls .venv-latest/wheel/*.whl)[baselines,opendss,ray,test,dev]"
	.venv-latest/bin/pytest --numprocesses 2 --dist worksteal

# Pin what is installed now. A local suffix such as +cpu would not install elsewhere.
constraints: .venv/.installed-dev
	.venv/bin/python -m pip list --format freeze --exclude gridmend --exclude pip | sed 's/+.*//' > constraints.txt

%/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 14) else "The baselines need Python 3.11 to 3.13; name one with make PYTHON=python3.13")'
	$(PYTHON) -m venv $*

.venv/.installed: pyproject.toml constraints.txt | .venv/bin/python
	@echo "Installing GridMend into .venv; this takes a few minutes, once."
	.venv/bin/python $(PIP) --constraint constraints.txt --editable ".[baselines]"
	touch $@

.venv/.installed-dev: .venv/.installed
	.venv/bin/python $(PIP) --constraint constraints.txt --editable ".[baselines,opendss,ray,test,dev]"
	touch $@
