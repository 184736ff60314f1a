"""One page that holds every table and figure, and needs no other file."""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from html import escape
from itertools import groupby
from typing import Any

from ..._version import __version__
from . import formulas
from .runs import LOOPS, SCHEMES, Results, table, tally
from .studies import SOURCES, STUDIES, SYMBOLS, Study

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
    "varied parameter are this package's choice."
)
# Paragraphs in HTML, and formulas.
_SECTIONS: dict[str, tuple[str | tuple[str, str], ...]] = {
    "The problem": (
        "A membrane under a load <i>f</i> is fixed at its edge, and lies between a lower obstacle φ and an "
        "upper obstacle ψ. Its height is the state <i>u</i>. We seek the obstacles that bring it close to a "
        "target <i>u<sub>d</sub></i> without being steep. They minimise the cost",
        formulas.COST,
        "The paper writes <i>y</i> for the state and <i>z</i> for the target; here <i>x</i> and <i>y</i> "
        "are the coordinates. It enforces the obstacles by a penalty β, which is zero where the state is "
        "clear of them and grows as 1/δ where it is not:",
        formulas.STATE,
        *(
            part
            for dim in SOURCES
            for part in (f"On the unit {('interval', 'square')[dim - 1]}, the data are", formulas.data(dim))
        ),
        "The grid has <i>N</i> inner points a side, and the spacing <i>h</i>. The factor ω damps each step.",
    ),
    "How to read the results": (
        "Each setting is solved four times. The <em>printed</em> loop is the paper's algorithm as it stands: "
        "it starts from zero, and stops when <i>J</i> changes by at most 10<sup>−8</sup>. The "
        "<em>repaired</em> loop starts from coinciding obstacles, and stops on the residual. Both run on the "
        "paper's finite differences, and on P1 elements with a consistent mass matrix on the same grid.",
        "The change in the last iteration is",
        formulas.CHANGE,
        "The <em>residual</em> measures how far the optimality conditions are from holding. The "
        "<em>penetration</em> is the greatest depth of the state in an obstacle, and the <em>crossing</em> "
        "is the largest φ − ψ, which must be zero. Where a run has not converged, its <i>J</i> need not "
        "belong to admissible obstacles and their state, and may even lie below the optimum.",
        "In the figures each panel has a scale of its own, so compare the numbers and not only the shapes.",
    ),
}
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
img.formula { margin: .8rem 0 .8rem 2rem; max-width: calc(100% - 2rem) }
h2 { margin-top: 2.5rem }
nav li { margin: .15rem 0 }
nav small { display: inline-block; margin-left: .5rem }
a { color: #0060a0 }
.wide { overflow-x: auto }
"""


def report(results: Results, pictures: Mapping[int, bytes]) -> str:
    """`pictures` holds the PNG file of each figure, by its number."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_tag('title', _TITLE)}<style>{_STYLE}</style>"
    )
    lines = [f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>', _tag("h1", _TITLE)]
    lines += [_tag("p", _INTRODUCTION), f"<p>{_tag('strong', ' '.join(tally(results)))}</p>", *_contents()]
    for title, parts in _SECTIONS.items():
        lines.append(f'<h2 id="{_anchor(title)}">{title}</h2>')
        for part in parts:
            if isinstance(part, str):
                lines.append(f"<p>{part}</p>")
            else:
                lines.append(_image(formulas.svg(part[1]), "svg+xml", part[0], 'class="formula"'))
    for study in STUDIES:
        lines.append(f'<h2 id="study-{study.number}">Study {study.number}: {escape(study.title)}</h2>')
        lines += ['<div class="wide">', *_table(study, results), "</div>"]
        for kind, number in study.figures.items():
            caption = f"Figure {number}. {CAPTIONS[kind]}"
            lines.append(_image(pictures[number], "png", caption, f'id="figure-{number}"'))
        lines.append('<p><a href="#contents">Back to the contents</a></p>')
    return "\n".join([*lines, _tag("p", f"Made by fem-obstacle {__version__}."), "</body></html>\n"])


def _contents() -> Iterator[str]:
    yield '<nav><h2 id="contents">Contents</h2><ul>'
    for title in _SECTIONS:
        yield f'<li><a href="#{_anchor(title)}">{title}</a></li>'
    for study in STUDIES:
        figures = ", ".join(f'<a href="#figure-{n}">{n} ({kind})</a>' for kind, n in study.figures.items())
        link = f'<a href="#study-{study.number}">Study {study.number}: {escape(study.title)}</a>'
        yield f"<li>{link} <small>Figures {figures}</small></li>"
    yield "</ul></nav>"


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _image(content: bytes, kind: str, text: str, attribute: str) -> str:
    return (
        f'<img {attribute} alt="{escape(text)}" src="data:image/{kind};base64,{b64encode(content).decode()}">'
    )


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
