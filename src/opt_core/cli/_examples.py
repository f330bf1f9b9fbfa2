"""Writes tables to start from."""

from __future__ import annotations

import io
import os
from argparse import Namespace

import numpy as np
import pandas as pd

from .. import InputError, datasets
from .._base.files import write_all
from ..tables._write import render
from ._arguments import Exit
from ._shell import command_line
from ._terminal import Terminal, print_text

# An invented firm, with each feature of `Network`. docs/networks.md walks through it.
SOURCES = """\
name,tier,production_min,production_max,production_cost,fixed_cost,storage_max,holding_cost
Lyon,regular,40,100,10,,40,0.5
Lyon,overtime,,25,12.75,,,
Lille,regular,30,80,12,250,,
"""
DEPOTS = """\
name,throughput_max,handling_cost,storage_max,holding_cost,initial_stock,fixed_cost
Dijon,60,0.5,50,0.25,20,
Tours,90,1,,,,120
"""
TARGETS = """\
name,period,demand,demand_max,shortage_cost
Paris,January,30,40,
Paris,February,40,50,
Paris,March,90,,
Paris,April,50,,
Metz,January,20,,
Metz,February,30,,
Metz,March,60,,
Metz,April,25,,
Nantes,January,10,,40
Nantes,February,15,,40
Nantes,March,70,,40
Nantes,April,20,,40
Marseille,January,15,,25
Marseille,February,15,,25
Marseille,March,45,,25
Marseille,April,20,,25
"""
LANES = """\
source,target,mode,cost,lane_min,lane_max,lead_time
Lyon,Dijon,road,2.5,,,
Lyon,Dijon,barge,1,,45,1
Lyon,Tours,rail,3,,,
Lyon,Paris,road,7,,,
Lyon,Marseille,road,4,10,,
Lyon,Nantes,road,11,,,
Lille,Paris,road,3,,,
Lille,Metz,road,5,,,
Lille,Tours,rail,4,,30,
Dijon,Paris,road,4,,,
Dijon,Metz,road,3,,,
Dijon,Tours,road,4,,,
Tours,Nantes,road,2,,,
Tours,Paris,road,3,,,
"""
PLACES = """\
name,latitude,longitude
Lyon,45.76,4.84
Lille,50.63,3.06
Dijon,47.32,5.04
Tours,47.39,0.69
Paris,48.86,2.35
Metz,49.12,6.18
Nantes,47.22,-1.55
Marseille,43.3,5.37
"""


def write_example(arguments: Namespace, terminal: Terminal) -> Exit:
    files = render(EXAMPLES[arguments.name](), arguments.place)
    for path in files:
        if os.path.exists(os.path.realpath(path)):
            raise InputError(f"{path} exists already; choose another place for the example")
    write_all(files)
    terminal.say("wrote", ", ".join(map(str, files)))
    words = [word for path in files for word in (f"--{path.stem}", str(path))]
    print_text(command_line(["opt-core", "solve", *(words if len(files) > 1 else words[1:])]))
    return Exit.OK


def _coal_tables() -> dict[str, pd.DataFrame]:
    problem, table = datasets.coal(), datasets.coal_table()
    names = table["province"]
    places = {column: table[column] for column in ("latitude", "longitude")}
    sources = {
        "production_min": problem.production_min.round(6),
        "production_max": problem.production_max.round(6),
        "production_cost": problem.production_cost,
    }
    lanes = {"source": names.repeat(len(names)), "target": np.tile(names, len(names))}
    return {
        "sources": pd.DataFrame({"name": names, **sources, **places}),
        "targets": pd.DataFrame({"name": names, "demand": problem.demand, **places}),
        "lanes": pd.DataFrame({**lanes, "cost": problem.cost.ravel()}),
    }


def _network_tables() -> dict[str, pd.DataFrame]:
    texts = {"sources": SOURCES, "depots": DEPOTS, "targets": TARGETS}
    places = pd.read_csv(io.StringIO(PLACES))
    tables = {
        name: pd.read_csv(io.StringIO(text)).merge(places, "left", "name")
        for name, text in texts.items()
    }
    return tables | {"lanes": pd.read_csv(io.StringIO(LANES))}


EXAMPLES = {"coal": _coal_tables, "network": _network_tables}
