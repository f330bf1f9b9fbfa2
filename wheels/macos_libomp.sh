#!/usr/bin/env bash
# Usage: macos_libomp.sh FOLDER
# Unpacks conda-forge's OpenMP runtime there, if it has the checksum below. Unlike Homebrew's, it runs
# on macOS releases older than the build machine's. README.md says how to choose another version.
set -euo pipefail
folder=${1:?usage: macos_libomp.sh FOLDER}

fail() {
    echo "macos_libomp.sh: $1" >&2
    exit 1
}

# Apple clang 17 calls __kmpc_dispatch_deinit, which libomp has from version 19.
version=21.1.8
case $(uname -m) in
    arm64)
        platform=osx-arm64 build=h4a912ad_0 needs=11.0
        sha256=56bcd20a0a44ddd143b6ce605700fdf876bcf5c509adc50bf27e76673407a070 ;;
    x86_64)
        platform=osx-64 build=h472b3d1_0 needs=10.13
        sha256=2a41885f44cbc1546ff26369924b981efa37a29d20dc5445b64539ba240739e6 ;;
    *) fail "no OpenMP runtime is known for $(uname -m)" ;;
esac
package=llvm-openmp-$version-$build

[[ $sha256 =~ ^[0-9a-f]{64}$ ]] || fail "no SHA-256 is recorded for $package"
target=${MACOSX_DEPLOYMENT_TARGET:-$needs}
[[ $(printf '%s\n' "$needs" "$target" | sort -s -t. -k1,1n -k2,2n | sed -n 1p) == "$needs" ]] ||
    fail "$package needs macOS $needs, but MACOSX_DEPLOYMENT_TARGET is $target"
command -v zstd >/dev/null || fail "zstd is missing: brew install zstd"

download=$(mktemp)
trap 'rm -f "$download" "$download.tar"' EXIT
curl --fail --silent --show-error --location --retry 3 --output "$download" \
    "https://conda.anaconda.org/conda-forge/$platform/$package.conda"
found=$(shasum -a 256 <"$download" | cut -d' ' -f1)
[[ $found == "$sha256" ]] || fail "$package has the SHA-256 $found, but should have $sha256"

# A .conda file is a zip archive, in which pkg-*.tar.zst holds the files.
mkdir -p "$folder"
unzip -p "$download" "pkg-$package.tar.zst" | zstd --decompress --quiet -o "$download.tar"
tar -xf "$download.tar" -C "$folder"
ls "$folder/include/omp.h" "$folder/lib/libomp.dylib"
