PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check
WHEEL_PYTHON = .venv-wheel/bin/python
WHEEL_TESTS = .venv-wheel/bin/pytest --numprocesses 2 --dist worksteal

.PHONY: leaderboard test test-quick lint docs test-wheel constraints

leaderboard: .venv/.installed
	.venv/bin/gridmend sweep quick

test: .venv/.installed-dev
	@# Tests start many processes, which would each parse the source where Python writes no bytecode.
	.venv/bin/python -m compileall -q envs agents suite
	.venv/bin/pytest --numprocesses 3 --dist worksteal

test-quick: .venv/.installed-dev
	.venv/bin/pytest --numprocesses 3 --dist worksteal -m "not slow"

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	@# Git keeps every version of a file for good.
	! git ls-files -z --cached --others --exclude-standard | xargs -0 sh -c 'find "$$@" -size +1000000c' - | sed 's/$$/ is over 1 MB/' | grep .

# Any warning fails it, a broken link among them.
docs: .venv/.installed-dev
	PATH="$$PWD/.venv/bin:$$PATH" .venv/bin/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

# What pip gives a user today: the built wheel, with the newest releases that each extra allows.
test-wheel:
	rm -rf .venv-wheel build
	$(MAKE) .venv-wheel/bin/python
	$(WHEEL_PYTHON) -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir .venv-wheel .
	$(WHEEL_PYTHON) $(PIP) "$$(ls .venv-wheel/*.whl)[opendss,test]"
	$(WHEEL_PYTHON) -c "import importlib.util as u; assert not u.find_spec('torch')"
	$(WHEEL_TESTS) tests/test_installation.py tests/envs/test_gymnasium.py tests/envs/test_vector.py
	$(WHEEL_PYTHON) $(PIP) "$$(ls .venv-wheel/*.whl)[rl]"
	$(WHEEL_PYTHON) -c "import importlib.util as u, gymnasium as g; assert g.__version__ > '1' and not u.find_spec('imitation')"
	$(WHEEL_TESTS) tests/test_installation.py tests/agents/test_gnn_policy_in_sb3.py
	$(WHEEL_PYTHON) $(PIP) "$$(ls .venv-wheel/*.whl)[baselines]"
	$(WHEEL_TESTS) tests/test_installation.py -k wandb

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
