name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    # .ci/run installs Debian's packages, and gives Slurm a network namespace, which needs SYS_ADMIN
    # to make and NET_ADMIN to set up. The image's Rust is the oldest that the crates support.
    container:
      image: rust:1.95-bookworm
      options: --init --cap-add SYS_ADMIN --cap-add NET_ADMIN
    steps:
      - name: Install Python
        run: |
          apt-get update
          apt-get install --yes --no-install-recommends python3-dev python3-venv
      - uses: actions/checkout@v4
        with:
          # The checks against the release read its commit.
          fetch-depth: 0
          persist-credentials: false
      - name: Let git read a checkout that the runner's user owns
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - name: Install MODFLOW 6
        uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: modflow
          create-args: --channel conda-forge modflow6
          micromamba-root-path: /opt/micromamba
          init-shell: none
      - run: ln -s /opt/micromamba/envs/modflow/bin/mf6 /usr/local/bin
      - run: .ci/run
