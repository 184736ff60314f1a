"""One page that holds every table and figure, and needs no other file."""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from html import escape
from itertools import groupby
from typing import Any

from ..._version import __version__
from .runs import LOOPS, SCHEMES, Results, table, tally
from .studies import SOURCES, STUDIES, SYMBOLS, TARGETS, Study

CAPTIONS = {
    "obstacles": "The obstacles",
    "state": "The state and the contact region",
    "history": "The change and the cost at each iteration",
}

_TITLE = "Bilateral obstacle optimal control: the paper's studies, rerun"
_INTRODUCTION = (
    "These are the eight studies of R. Ghanem and B. Zireg, “Bilateral obstacle optimal control problem”. "
    "The paper's own tables, figures and starting values were not available, so the studies are rerun and "
    "not matched digit by digit. The data and the fixed parameters are the paper's; the four values of each "
    "varied parameter are this package's choice.",
    *(f"In {dim}D the load is f = {SOURCES[dim]} and the target is z = {TARGETS[dim]}." for dim in SOURCES),
    "The printed loop starts from zero and stops when J changes by at most 1e-8. The repaired loop starts "
    "from coinciding obstacles and stops on the residual. The P1 elements have a consistent mass matrix, on "
    "the grid of the finite differences.",
    "εₙ is the largest change of the state or of φ in the last iteration. The residual measures how far the "
    "optimality conditions are from holding. The penetration is the greatest depth of the state in an "
    "obstacle, and the crossing is the largest φ − ψ, which must be zero. Where a run has not converged, its "
    "J need not belong to admissible obstacles and their state, and may even lie below the optimum.",
)
_NUMBERS = {
    "iterations": ("iterations", "d"),
    "cost": ("J", ".7f"),
    "change": ("εₙ", ".1e"),
    "residual": ("residual", ".1e"),
    "penetration": ("penetration", ".1e"),
    "crossing": ("crossing", ".1e"),
}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 76rem;
  margin: 2rem auto; padding: 0 1rem }
p { max-width: 50rem }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: bold; padding: .5rem 0 }
thead, tbody { border-bottom: 1px solid #999 }
th, td { padding: .1rem .5rem; text-align: left; vertical-align: top; white-space: nowrap }
td:last-child { white-space: normal }
.number { text-align: right }
.failed { color: #c00000 }
img { display: block; max-width: 100%; margin: 2rem 0 }
"""


def report(results: Results, pictures: Mapping[int, bytes]) -> str:
    """`pictures` holds the PNG file of each figure, by its number."""
    head = f'<meta charset="utf-8">{_tag("title", _TITLE)}<style>{_STYLE}</style>'
    paragraphs = (*_INTRODUCTION, *tally(results), f"Made by fem-obstacle {__version__}.")
    lines = [f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>', _tag("h1", _TITLE)]
    lines += (_tag("p", text) for text in paragraphs)
    for study in STUDIES:
        lines += [_tag("h2", f"Study {study.number}: {study.title}"), *_table(study, results)]
        for kind, number in study.figures.items():
            source = f"data:image/png;base64,{b64encode(pictures[number]).decode()}"
            lines.append(f'<img alt="{escape(f"Figure {number}. {CAPTIONS[kind]}")}" src="{source}">')
    return "\n".join([*lines, "</body></html>\n"])


def _table(study: Study, results: Results) -> Iterator[str]:
    headings = [
        *(_tag("th", text) for text in (SYMBOLS[study.parameter], "loop", "scheme")),
        *(_tag("th", text, "number") for text, _ in _NUMBERS.values()),
        *(_tag("th", text) for text in ("converged", "why it stopped")),
    ]
    yield f"<table>{_tag('caption', f'Table {study.number}')}<thead><tr>{''.join(headings)}</tr></thead>"
    groups = groupby(table(study, results), lambda row: row[study.parameter])
    for label, (_, rows) in zip(study.labels, groups, strict=True):
        yield "<tbody>"
        yield from (_row("" if place else label, row) for place, row in enumerate(rows))
        yield "</tbody>"
    yield "</table>"


def _row(label: str, row: Mapping[str, Any]) -> str:
    cells = [
        *(
            _tag("td", text)
            for text in (label, LOOPS[row["method"]].removesuffix(" loop"), SCHEMES[row["scheme"]])
        ),
        *(
            _tag("td", format(row[key], form) if row[key] else "0", "number")
            for key, (_, form) in _NUMBERS.items()
        ),
        _tag("td", "yes") if row["converged"] else _tag("td", "no", "failed"),
        _tag("td", row["stop_reason"]),
    ]
    return f"<tr>{''.join(cells)}</tr>"


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"
