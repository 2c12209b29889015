PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOWEST := .venv-lowest
# What `make test` and `make test-lowest` run.
TESTS ?= tests
PYTEST := pytest --numprocesses 2 --dist loadfile --durations 15

.PHONY: install demo test test-lowest lint openapi rehearse-image

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/railmend demo

test: install
	$(BIN)/$(PYTEST) $(TESTS)

# Every `>=` in pyproject.toml becomes `==`.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n 's/^    "\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	$(LOWEST)/bin/$(PYTEST) $(TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/hadolint Dockerfile
	REDIS_PASSWORD=- RAILMEND_DISPATCH_KEYS=- PROMETHEUS_KEY=- GRAFANA_PASSWORD=- \
		$(BIN)/docker-compose --file deploy/compose.yaml config --quiet
	$(BIN)/kubernetes-validate --strict --quiet $(filter-out %/kustomization.yaml,$(wildcard deploy/kubernetes/*.yaml))

openapi: install
	$(BIN)/python -c 'import json, service.app as a; print(json.dumps(a.describe_app().openapi(), indent=1))' > docs/openapi.json

rehearse-image: install
	$(BIN)/python deploy/rehearse_image.py
