name: Wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint
      - run: pipx run build --sdist
      - run: pipx run twine check --strict dist/*
      - name: The tag names this version
        if: github.ref_type == 'tag'
        run: test -f "dist/opt_core-${GITHUB_REF_NAME#v}.tar.gz"
      - uses: actions/upload-artifact@v6
        with:
          name: dist-sdist
          path: dist/*.tar.gz
          if-no-files-found: error

  wheels:
    name: ${{ matrix.platform }}
    needs: sdist
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: manylinux_x86_64, runner: ubuntu-24.04, skip: "*-musllinux_*" }
          - { platform: musllinux_x86_64, runner: ubuntu-24.04, skip: "*-manylinux_*" }
          - { platform: manylinux_aarch64, runner: ubuntu-24.04-arm, skip: "*-musllinux_*" }
          - { platform: musllinux_aarch64, runner: ubuntu-24.04-arm, skip: "*-manylinux_*" }
          - { platform: macosx_arm64, runner: macos-15 }
          - { platform: macosx_x86_64, runner: macos-15-intel }
          - { platform: win_amd64, runner: windows-2025 }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: actions/download-artifact@v7
        with:
          name: dist-sdist
          path: dist
      - name: zstd, to unpack libomp
        if: runner.os == 'macOS'
        run: command -v zstd || brew install zstd
      - run: python -m pip install "cibuildwheel>=4,<5"
      - name: Build from the sdist, repair and test
        run: python -m cibuildwheel --output-dir wheelhouse dist/*.tar.gz
        env:
          CIBW_SKIP: ${{ matrix.skip }}
      - name: Both kinds of wheel were built
        run: ls wheelhouse/*-cp311-abi3-*.whl wheelhouse/*-cp314t-*.whl
      - uses: actions/upload-artifact@v6
        with:
          name: dist-${{ matrix.platform }}
          path: wheelhouse/*.whl
          if-no-files-found: error

  oldest:
    name: oldest NumPy and SciPy
    needs: wheels
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/download-artifact@v7
        with:
          pattern: dist-{sdist,manylinux_x86_64}
          merge-multiple: true
          path: dist
      - run: cp dist/*.tar.gz dist/*-abi3-*.whl wheels/
      - run: bash wheels/check.sh oldest

  publish:
    if: github.event_name == 'push' && github.ref_type == 'tag'
    needs: [sdist, wheels, oldest]
    runs-on: ubuntu-24.04
    environment: pypi
    permissions:
      id-token: write # trusted publishing: no token is stored
    steps:
      - uses: actions/download-artifact@v7
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - uses: pypa/gh-action-pypi-publish@release/v1
