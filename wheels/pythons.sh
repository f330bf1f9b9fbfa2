#!/usr/bin/env bash
# Prints one interpreter for each version of Python from 3.11 on the path or under pyenv, oldest
# first. Free-threaded ones are left out, since they cannot load the abi3 wheel.
describe='import ensurepip, sys, sysconfig
if sys.version_info >= (3, 11) and not sysconfig.get_config_var("Py_GIL_DISABLED"):
    print(sys.version_info[1], sys.executable)'
for python in python3 python3.{11..20} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
    "$python" -c "$describe" 2>/dev/null
done | sort -s -n -u -k1,1 | cut -d' ' -f2-
