#!/usr/bin/env bash
# Usage: macos_libomp.sh FOLDER
# Unpacks conda-forge's OpenMP runtime there. Unlike Homebrew's, it runs on macOS releases older
# than the build machine's.
set -euo pipefail

case $(uname -m) in
    arm64) package=osx-arm64/llvm-openmp-11.1.0-hf3c4609_1 ;;
    x86_64) package=osx-64/llvm-openmp-11.1.0-hda6cdc1_1 ;;
    *) echo "no OpenMP runtime is known for $(uname -m)" >&2; exit 1 ;;
esac
mkdir -p "$1"
curl --fail --silent --show-error --location --retry 3 --output "$1/package.tar.bz2" \
    "https://anaconda.org/conda-forge/llvm-openmp/11.1.0/download/$package.tar.bz2"
tar -xjf "$1/package.tar.bz2" -C "$1"
ls "$1/include/omp.h" "$1/lib/libomp.dylib"
