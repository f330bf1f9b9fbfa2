"""The benchmark. Run nothing else on the machine meanwhile.

Each section prints Markdown tables. With --write-docs they replace those in docs/benchmarks.md,
and the charts in docs/images are drawn again.
"""

from __future__ import annotations

import argparse
import platform
import re
from importlib.metadata import version
from pathlib import Path

import against_peers
import as_pot
import everyday
import on_dask
import on_networks
import paper_tables
import scaling
from report import Report

import opt_core as oc

SECTIONS = {
    "peers": against_peers.cold,
    "small": everyday.small,
    "emd": as_pot.calls,
    "assignments": everyday.assignments,
    "embeddings": everyday.embeddings,
    "networks": on_networks.flows,
    "sites": on_networks.sites,
    "warm": against_peers.warm,
    "sweeps": scaling.sweeps,
    "scale": scaling.large,
    "growth": scaling.growth,
    "paper": paper_tables.tables,
    "scenarios": on_dask.scenarios,
    "cluster": on_dask.cluster,
}
DOCS = Path(__file__).resolve().parents[1] / "docs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--quick", action="store_true", help="small sizes and one seed")
    parser.add_argument("--write-docs", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()!r}")
    if options.quick and options.write_docs:
        parser.error("the docs hold the full sizes")

    oc.show_config()
    packages = ("numpy", "scipy", "ortools", "pylmcf", "pot", "lap", "distributed")
    print(f"Python {platform.python_version()},", ", ".join(f"{p} {version(p)}" for p in packages))
    for name in options.sections or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        report = Report(options.quick, DOCS / "images" if options.write_docs else None)
        SECTIONS[name](report)
        if options.write_docs:
            write_docs(name, report.text())


def write_docs(section: str, text: str) -> None:
    page = DOCS / "benchmarks.md"
    between = re.compile(f"(<!-- {section} -->\n).*?(<!-- end -->)", re.DOTALL)
    new, count = between.subn(lambda m: f"{m[1]}{text}\n{m[2]}", page.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{page} has no place for the section {section!r}")
    page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
