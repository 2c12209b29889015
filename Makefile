PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test lint openapi rehearse-image

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/railmend demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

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
