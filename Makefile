PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
NODE_TOOLS := node_modules/installed
LOWEST := .venv-lowest
# What `make test` and `make test-lowest` run.
TESTS ?= tests
PYTEST := pytest --numprocesses 2 --dist loadfile --durations 15

.PHONY: install demo test test-lowest lint docs openapi rehearse-image

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

$(NODE_TOOLS): package.json
	npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel error
	touch $@

demo: install
	$(BIN)/railmend demo

# The tests start many processes, each of which would compile the source under PYTHONDONTWRITEBYTECODE.
test: install
	$(BIN)/python -m compileall -q engine railmend schemas service workers
	$(BIN)/$(PYTEST) $(TESTS)

# Every `>=` in pyproject.toml becomes `==`.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n 's/^    "\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	$(LOWEST)/bin/$(PYTEST) $(TESTS)

lint: install $(NODE_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	node_modules/.bin/eslint --max-warnings 0 service/web
	$(BIN)/hadolint Dockerfile
	REDIS_PASSWORD=- RAILMEND_DISPATCH_KEYS=- PROMETHEUS_KEY=- GRAFANA_PASSWORD=- \
		$(BIN)/docker-compose --file deploy/compose.yaml config --quiet
	$(BIN)/kubernetes-validate --strict --quiet $(filter-out %/kustomization.yaml,$(wildcard deploy/kubernetes/*.yaml))

docs openapi: install
	$(BIN)/python docs/generate.py

rehearse-image: install
	$(BIN)/python deploy/rehearse_image.py
