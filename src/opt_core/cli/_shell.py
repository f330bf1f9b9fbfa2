"""Spells a command so that the user can paste it into a shell."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Sequence

_OPTION = re.compile(r"--?[A-Za-z][\w-]*")

# On Windows nothing tells which shell will get the line, so it must suit cmd.exe and PowerShell.
_BARE = re.compile(r"[\w.:/\\+-]+")
# What needs quotes, with the backslashes before it, which would escape an opening quote.
_SPECIAL = re.compile(r"(?:\\*[^\w.:/\\+-])+")
# What is still read between double quotes, by PowerShell and by cmd.exe.
_POWERSHELL_READS = re.compile(r'[`"“”„]|\$(?=[\w$?^:({])')
_CMD_READS = re.compile(r'%[^%"]+%')


def command_line(words: Sequence[str]) -> str:
    """The words as one line: for cmd.exe and PowerShell on Windows, and elsewhere for sh.

    The first word names a program on the path. The others are options, such as ``--out``, and
    paths. A path that would be misread for its first character gets ``./`` before it.
    """
    if sys.platform == "win32":
        return " ".join(_for_windows(_anchored(word, ".\\")) for word in words)
    return shlex.join(_anchored(word, "./") for word in words)


def _anchored(word: str, here: str) -> str:
    """Quotes do not stop argparse from seeing an option, nor our own expansion of ``~``.

    zsh expands a leading ``=``, which shlex leaves bare.
    """
    misread = word.startswith(("-", "~", "=")) and not _OPTION.fullmatch(word)
    return here + word if misread else word


def _for_windows(word: str) -> str:
    if _BARE.fullmatch(word):
        return word
    if _POWERSHELL_READS.search(word) or _CMD_READS.search(word):
        if pieces := _in_pieces(word):
            return pieces
        # The two shells share no spelling, as for a backtick. Use PowerShell's, which is the
        # default shell of Windows; cmd.exe then finds no such file.
        word = _POWERSHELL_READS.sub(r"`\g<0>", word)
    # The program would take a last backslash as an escape of the closing quote.
    return '"' + re.sub(r"\\+\Z", r"\g<0>\g<0>", word) + '"'


def _in_pieces(word: str) -> str | None:
    """Parts each ``$`` and ``%`` from the name after it, as in ``US"$"5``, if that is enough."""
    if any(_POWERSHELL_READS.search(piece) for piece in _SPECIAL.findall(word)):
        return None
    # PowerShell joins the pieces only if the first is bare, and is more than a dot.
    if _SPECIAL.match(word.lstrip(".")):
        word = "/" + word[1:] if word.startswith("\\") else "./" + word
    return _SPECIAL.sub(r'"\g<0>"', word)
