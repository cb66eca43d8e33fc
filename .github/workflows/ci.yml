# Runs .ci/run for each push to main and each pull request.
# It has not been run yet.
name: ci

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The scripts install their servers from Debian 12's packages.
    container:
      image: rust:1.95-bookworm
      # The image tests mount this container's files, so it has a Docker daemon of its own.
      options: --init --privileged --cgroupns=host
      volumes:
        - /var/lib/docker
    env:
      DOCKER_HOST: unix:///run/docker-for-tests.sock
    steps:
      - uses: actions/checkout@v6
        with:
          # The tests build the last release from its commit.
          fetch-depth: 0
          persist-credentials: false
      - name: Let git read a checkout that the runner's user owns
        run: git config --system safe.directory '*'
      - name: Start Docker
        run: |
          scripts/install-packages docker.io
          setsid --fork dockerd --host "$DOCKER_HOST" >/var/log/dockerd.log 2>&1
          if ! timeout 60 sh -c 'until docker info >/dev/null 2>&1; do sleep 1; done'; then
            cat /var/log/dockerd.log
            exit 1
          fi
      - run: .ci/run
      - name: Check the dependencies for advisories
        run: target/python/bin/cargo-deny --locked check advisories
