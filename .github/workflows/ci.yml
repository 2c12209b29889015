name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container:
      image: python:3.11-trixie
      # The tests kill process trees, and need something to reap the orphans.
      options: --init
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
