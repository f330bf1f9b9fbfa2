#!/usr/bin/env bash
# Usage: arm64_python.sh SYSTEM ENVIRONMENT
# Unpacks Debian's arm64 Python, its headers and libgomp into the folder SYSTEM, and makes a virtual
# environment whose python runs under QEMU. Both are full paths. Nothing is installed on this machine.
# shellcheck source=wheels/common.sh
source "$(dirname "$0")/common.sh"
system=$1 environment=$2

# This machine's sources, as seen from an arm64 system that has no package yet.
mkdir -p "$scratch"/{lists,archives}/partial "$system"
touch "$scratch/status"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::Cache="$scratch"
    -o Dir::State::Lists="$scratch/lists" -o Dir::State::Status="$scratch/status"
    -o Debug::NoLocking=true)
chmod a+rx "$scratch" # apt downloads as a user of its own
"${apt[@]}" update
"${apt[@]}" install --download-only --no-install-recommends \
    python3-minimal libpython3-dev libgomp1 libstdc++6
for package in "$scratch"/archives/*.deb; do dpkg-deb --extract "$package" "$system"; done
# From Debian 13 on, the packages leave this link to the installer.
if [[ ! -e $system/lib ]]; then ln -s usr/lib "$system/lib"; fi

# Tests start sys.executable, and the kernel cannot run an arm64 program. So the environment's python
# is a script, which gives Python its own name for argv[0].
qemu-aarch64 -L "$system" "$system/usr/bin/python3" -m venv --without-pip "$environment"
rm "$environment"/bin/python*
cat >"$environment/bin/python" <<END
#!/bin/sh
exec "$(command -v qemu-aarch64)" -cpu neoverse-n1 -L "$system" -0 "\$0" "$system/usr/bin/python3" "\$@"
END
chmod +x "$environment/bin/python"
