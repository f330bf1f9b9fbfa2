"""A plan as one HTML page that needs no network.

Python writes the text and the headline figures. The scripts beside this file draw the rest from
JSON in the page, and put names only where a browser takes them as text.
"""

from __future__ import annotations

import base64
import hashlib
import json
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ..._answer.network.result import NetworkResult
from ..._answer.result import Result
from ..._base.errors import InputError
from ..._base.files import check_writable, write_all
from .. import ledger_of
from ..contrast import Contrast
from ..places import has_points, places_of
from ..review import Review
from .body import body, escaped
from .data import Content

SCRIPTS = ("common", "tables", "flows", "map_painter", "map", "diagram", "periods", "main")
PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
{body}
<script type="application/json" id="data">{data}</script>
<script>{script}</script>
</body>
</html>
"""


def write_report(
    result: Result | NetworkResult,
    path: object,
    title: object,
    contrast: Contrast | None,
    points: Mapping[str, Any],
    geographic: bool | None,
) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}, but it must name a file")
    if not (title is None or isinstance(title, str)):
        raise InputError(f"title is {title!r}, but it must be text")
    place = Path(os.path.expanduser(path))
    check_suffix("path", place)
    check_writable([place], () if contrast is None else contrast.paths)
    write_all({place: page(Review(ledger_of(result), contrast), title, points, geographic)})


def check_suffix(name: str, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{name} is {path}, but a report's name must end in .html")


def page(
    review: Review, title: str | None, points: Mapping[str, Any], geographic: bool | None
) -> bytes:
    located = has_points(review.ledger) or any(own is not None for own in points.values())
    places = places_of(review.ledger, points, geographic) if located else None
    content, title = Content(review, places), title or "Production and transport plan"
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # Even a fault in our escaping could then neither run a script nor fetch anything.
    policy = f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'"
    data = json.dumps(content.data(), separators=(",", ":"), allow_nan=False)
    return PAGE.format(
        policy=f"{policy}; img-src data:; base-uri 'none'; form-action 'none'",
        title=escaped(title),
        style=_asset("report.css"),
        body=body(content, title),
        data=data.replace("<", "\\u003c"),
        script=script,
    ).encode()


def _asset(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
