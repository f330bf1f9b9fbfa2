"""Reads users' files, and writes files so that all are written or none."""

from __future__ import annotations

import gzip
import io
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from .errors import InputError

# Unpacked, a file may have so many bytes; and, above the last, be so many times its packed size.
MOST_BYTES, MOST_RATIO, FREE_BYTES = 800_000_000, 250, 16_000_000


def read_file(path: object, what: str) -> bytes:
    """Its contents, unpacked if it is gzipped."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the {what} must be given as a path, and not as a {type(path).__name__}")
    label = os.fspath(path)
    try:
        data = Path(os.path.expanduser(label)).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            most = min(MOST_BYTES, max(FREE_BYTES, MOST_RATIO * len(data)))
            if len(data := gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)) > most:
                raise ValueError(
                    f"it unpacks to over {most / 1e6:,.0f} MB; unpack it yourself first"
                )
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the {what} from {label}: {reason}") from None
    if not data:
        raise InputError(f"{label} is empty")
    return data


def check_writable(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Raise now for what would stop the files being written, or would destroy an input."""
    existing = [path for path in inputs if os.path.exists(path)]
    for path in paths:
        real = Path(os.path.realpath(path))  # "new/../sources.csv" exists once "new" does
        if os.path.exists(real):
            if any(real.samefile(other) for other in existing):
                raise InputError(f"writing {path} would replace an input; choose another place")
            if not real.is_file() or not os.access(real, os.W_OK):
                raise InputError(f"cannot write {path}: it is not a file that can be replaced")
        folder = next(parent for parent in real.parents if os.path.exists(parent))
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write {path}: {folder} is not a folder open to writing")


def write_all(files: Mapping[Path, bytes]) -> None:
    """Write every file beside its place, then move them in. A failure undoes it all."""
    check_writable(files)
    name = None
    try:
        with ExitStack() as undo:
            staged = []
            for name, content in files.items():
                path = Path(os.path.realpath(name))
                for folder in reversed(path.parents):
                    if not folder.exists():
                        folder.mkdir()
                        undo.callback(folder.rmdir)
                stage = Path(tempfile.mkdtemp(prefix=".opt-core-", dir=path.parent))
                undo.callback(_discard, stage)
                with (stage / "new").open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                staged.append((name, path, stage))
            for name, path, stage in staged:  # noqa: B007  (the message below uses name)
                if path.exists():
                    shutil.copymode(path, stage / "new")
                    os.replace(path, stage / "old")
                    undo.callback(os.replace, stage / "old", path)
                os.replace(stage / "new", path)
                undo.callback(path.unlink)
            undo.pop_all()
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}. No file was changed.") from error
    for _, _, stage in staged:
        shutil.rmtree(stage, ignore_errors=True)


def _discard(stage: Path) -> None:
    """Remove a staging folder, unless it holds an earlier file that could not be put back."""
    (stage / "new").unlink(missing_ok=True)
    with suppress(OSError):
        stage.rmdir()
