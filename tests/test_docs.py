"""The code in the docs, the docstrings and the examples runs, and prints what it says."""

import doctest
import operator
import re
import subprocess
import sys
from pathlib import Path

import pytest

import opt_core as oc

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run(script, folder, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    if missing := re.search(r"ModuleNotFoundError: (.*)", done.stderr):
        assert "opt_core" not in missing[1]
        pytest.skip(missing[1])
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_of_a_page(page, tmp_path, monkeypatch):
    code = "\n".join(python_blocks(page))
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    printed = run("page.py", tmp_path, monkeypatch).splitlines()
    for promised in re.findall(r"print\(.*\)  # (.*)", code):
        assert promised in printed


@pytest.mark.skipif(not (ROOT / ".ci").is_dir(), reason="needs the whole checkout")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


OF_EXTRAS = {
    "pot.accelerate": "ot",
    **{f"{k}.{name}": k for k in ("torch", "jax") for name in ("optimal_cost", "smooth_plan")},
}


@pytest.mark.parametrize(
    "name", [*(k for k in oc.__all__ if ">>>" in (getattr(oc, k).__doc__ or "")), *OF_EXTRAS]
)
def test_docstrings(name):
    pytest.importorskip(OF_EXTRAS.get(name, "numpy"))
    text = operator.attrgetter(name)(oc).__doc__
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("coal", "26,832.85  13.85 %"),
        ("coal_report", "4,313.6 (13.85%)"),
        ("what_if", "Guizhou"),
        ("from_pot", "Sinkhorn"),
        ("clustering", "sizes"),
        ("train", "fell from"),
        ("learn_costs", "toll on the bridge: true 0.300, learnt 0.300"),
    ],
)
def test_examples(name, expected, tmp_path, monkeypatch):
    assert expected in run(ROOT / "examples" / f"{name}.py", tmp_path, monkeypatch)
