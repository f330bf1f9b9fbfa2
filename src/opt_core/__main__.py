"""``python -m opt_core`` is the ``opt-core`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
