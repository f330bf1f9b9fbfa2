"""A printed command, pasted into a shell, gives the program the paths that were meant."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from opt_core.cli import _shell
from opt_core.cli._arguments import parse

FOLDERS = [
    *["coal", "my coal", "R&D", "Bob's", "Bob’s", "coal (2)", "a;b", "a,b", "a^b", "{a}", "[a]"],
    *["#1", "@home", "new!", "煤", "–a", "-a", "--out", "--out=a", "-a b", "~", "=a", "50%", "c$"],
    *["US$5", "$HOME", "a/$b c", "../$b", "%PATH%", "a %OS% b"],
]


@pytest.fixture
def line(monkeypatch):
    def spell(platform, *words):
        monkeypatch.setattr(_shell, "sys", SimpleNamespace(platform=platform))
        return _shell.command_line(words)

    return spell


@pytest.mark.parametrize(
    ("word", "spelt"),
    [
        ("--sources", "--sources"),
        (r"coal\sources.csv", r"coal\sources.csv"),
        (r"C:\Users\José\煤.xlsx", r"C:\Users\José\煤.xlsx"),
        (r"\\server\share\a.csv", r"\\server\share\a.csv"),
        (r"C:\My Plans\a.csv", r'"C:\My Plans\a.csv"'),
        *[(f"a{mark}b", f'"a{mark}b"') for mark in "&'’();,^{}[]#@!%=~–"],
        ("", '""'),
        ("my plans\\", r'"my plans\\"'),
        (r"-a\b.csv", r".\-a\b.csv"),
        ("--a.xlsx", r".\--a.xlsx"),
        ("-a b.xlsx", r'".\-a b.xlsx"'),
        (r"~\a.csv", r'".\~\a.csv"'),
        (r"\\server\c$\a.csv", r'"\\server\c$\a.csv"'),
        (r"US$5 plan\a.csv", r'US"$"5" "plan\a.csv'),
        (r"C:\$a\b.csv", r'C:"\$"a\b.csv'),
        (r"$a\b.csv", r'./"$"a\b.csv'),
        (r"\$a\b.csv", r'/"$"a\b.csv'),
        (r"..\$a", r'./.."\$"a'),
        (r"a\%OS%\b.csv", r'a"\%"OS"%"\b.csv'),
        # For PowerShell alone.
        ("a`b", '"a``b"'),
        ("$(a)", '"`$(a)"'),
        ("“a”", '"`“a`”"'),
    ],
)
def test_a_word_on_windows(line, word, spelt):
    assert line("win32", "opt-core", word) == f"opt-core {spelt}"


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_only_what_needs_quotes_has_them_elsewhere(line, platform):
    words = ["opt-core", "solve", "--sources", "a/b.csv", "--out", "c d", "-e.xlsx"]
    assert line(platform, *words) == "opt-core solve --sources a/b.csv --out 'c d' ./-e.xlsx"


@pytest.mark.parametrize(
    "shell", ["cmd", "powershell", "pwsh"] if os.name == "nt" else ["sh", "bash", "zsh"]
)
def test_through_a_real_shell_and_the_parser(shell, tmp_path):
    program = shutil.which(shell) or pytest.skip(f"needs {shell}")
    folders = FOLDERS + ([] if shell == "cmd" else ["a`b", "$(a)", "“a”"])
    folders += [] if os.name == "nt" else ['a"b', "a\\b", "a\nb", "*", "a|b"]
    paths = [Path(folder, "sources.csv") for folder in folders]
    (tmp_path / "echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    python = Path(sys.executable)
    command = _shell.command_line([python.name, "echo.py", *map(str, paths)])
    done = subprocess.run(
        f'"{program}" /d /s /c "{command}"' if shell == "cmd" else [program, "-c", command],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"},
        stdout=subprocess.PIPE,
        check=True,
    )
    assert [parse(["solve", word]).book for word in json.loads(done.stdout)] == paths
