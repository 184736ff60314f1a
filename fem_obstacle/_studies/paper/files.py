"""The tables, the figures and the report, by their file names."""

from matplotlib import rc_context

from ..._pictures import style
from ..documents import to_csv
from . import curves, histories, maps
from .report import CAPTIONS, report
from .runs import Results, table
from .studies import STUDIES, Study

_TABLE, _FIGURE, _REPORT = "table{}.csv", "figure{:02}.png", "report.html"

FILES = (
    *(_TABLE.format(study.number) for study in STUDIES),
    *(_FIGURE.format(number) for study in STUDIES for number in study.figures.values()),
    _REPORT,
)


def contents(results: Results) -> dict[str, bytes]:
    """The content of each of `FILES`."""
    pictures = {
        number: _figure(study, kind, results) for study in STUDIES for kind, number in study.figures.items()
    }
    return {
        **{_TABLE.format(study.number): to_csv(table(study, results)) for study in STUDIES},
        **{_FIGURE.format(number): picture for number, picture in pictures.items()},
        _REPORT: report(results, pictures).encode(),
    }


def _figure(study: Study, kind: str, results: Results) -> bytes:
    fields = curves if study.dim == 1 else maps
    draw, size = {
        "obstacles": (fields.obstacles, fields.SIZE),
        "state": (fields.state, fields.SIZE),
        "history": (histories.history, histories.SIZE),
    }[kind]
    # Ticks as plain text: Matplotlib parses mathematics slowly, and these figures have a thousand ticks.
    with style.figure(*size) as figure, rc_context({"axes.formatter.use_mathtext": False}):
        figure.set_layout_engine(None)  # fixed margins line the figures up, and halve the time to draw them
        figure.suptitle(f"Figure {study.figures[kind]}. {CAPTIONS[kind]}: {study.title}")
        draw(figure, study, results)
        return style.png(figure)
