"""`fem-obstacle paper`. The studies run once, with few passes of the printed loop."""

import base64
import csv
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fem_obstacle._cli import app
from fem_obstacle._studies import paper
from fem_obstacle._studies.paper.report import report
from fem_obstacle._studies.paper.studies import STUDIES, Setting

OMEGAS, NUS, DELTAS = [0.25, 0.5, 0.75, 1], [1, 0.1, 0.01, 0.001], ["h", "h^2", "h^3", "h^4"]
# For each table: dim, n, nu, delta and omega.
PARAMETERS = [
    (1, 200, 1, "h^2", OMEGAS),
    (1, [50, 100, 200, 400], 1, "h^2", 0.75),
    (1, 200, NUS, "h^2", 0.75),
    (1, 200, 0.1, DELTAS, 0.75),
    (2, 40, 1, "h^4", OMEGAS),
    (2, [10, 20, 30, 40], 1, "h^4", 0.5),
    (2, 40, NUS, "h^4", 0.5),
    (2, 40, 1, DELTAS, 0.5),
]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def table(folder, number):
    return list(csv.DictReader((folder / f"table{number}.csv").read_text().splitlines()))


def test_the_studies_with_their_tables_figures_and_report(tmp_path):
    """One test, so that parallel test runners do not repeat the studies."""
    (tmp_path / "notes.txt").write_text("mine")
    result = CliRunner().invoke(app, ["paper", "--out", str(tmp_path), "--passes", "3"])
    assert result.exit_code == 0, result.output
    assert "printed loop converged in 0 of its 52" in result.stdout
    assert "repaired loop converged in 52 of its 52" in result.stdout
    figures = [tmp_path / f"figure{number:02}.png" for number in range(1, 25)]
    assert {path.name for path in tmp_path.glob("[!.]*")} == {
        *(f"table{number}.csv" for number in range(1, 9)),
        *(path.name for path in figures),
        *("report.html", "notes.txt"),
    }

    for number, parameters in enumerate(PARAMETERS, 1):
        rows = table(tmp_path, number)
        assert [
            [row[key] for key in ("dim", "n", "nu", "delta", "omega", "method", "scheme")] for row in rows
        ] == [
            [*(str(value[place] if isinstance(value, list) else value) for value in parameters), loop, scheme]
            for place in range(4)
            for loop in ("as-printed", "gauss-seidel")
            for scheme in ("fd", "fe")
        ]
        for row in rows:
            if row["method"] == "gauss-seidel":
                assert row["converged"] == "true" and float(row["residual"]) <= 1e-7, row
                assert float(row["crossing"]) == 0 < float(row["penetration"]), row
            else:
                assert row["converged"] == "false" and "limit of 3 iterations" in row["stop_reason"], row

    printed, _, differences, elements = (float(row["cost"]) for row in table(tmp_path, 1)[8:12])
    assert printed == pytest.approx(0.304824682, abs=1e-9)
    assert differences == pytest.approx(0.276354182, abs=1e-9)
    assert 1e-6 < abs(elements - differences) < 1e-4  # lumped elements would agree to round-off

    page = Page((tmp_path / "report.html").read_text("utf-8"))
    links = [value for _, found in page.tags for name, value in found.items() if name in ("src", "href")]
    inner = [link[1:] for link in links if link.startswith("#")]
    assert {f"study-{number}" for number in range(1, 9)} < set(inner) <= {a.get("id") for _, a in page.tags}
    pictures, formulas = (
        [base64.b64decode(link.split(",")[1]) for link in links if link.startswith(f"data:image/{kind};")]
        for kind in ("png", "svg+xml")
    )
    assert len(inner) + len(pictures) + len(formulas) == len(links)  # so nothing comes from a network
    assert pictures == [path.read_bytes() for path in figures]
    assert len(formulas) == 5 and all(b"<path" in formula for formula in formulas)
    assert sum(tag == "tr" for tag, _ in page.tags) == 8 * 17
    assert "0.2763542" in page.text and "were not available" in page.text


def test_the_manual_names_the_places_of_the_equations():
    root = Path(__file__).parents[2]
    places = re.findall(r"\| `(_\S+\.py)` \| (.*) \|", (root / "docs" / "paper.md").read_text("utf-8"))
    assert len(places) > 10
    for file, functions in places:
        source = (root / "fem_obstacle" / file).read_text("utf-8")
        for name in re.findall(r"\w+", functions):
            assert re.search(rf"(class|def) {name}\b", source), (file, name)


def test_the_figures_are_numbered_as_in_the_paper():
    assert STUDIES[3].figures == {"obstacles": 10, "state": 11, "history": 12}
    assert STUDIES[4].figures == {"history": 13, "obstacles": 14, "state": 15}


@pytest.fixture(scope="module")
def small_runs():
    return paper.solve_setting(Setting(dim=1, n=10, nu=1, delta="h^2", omega=1), passes=2)


def test_the_report_keeps_text_as_text(small_runs):
    runs = {key: replace(solution, stop_reason="<script>a & b") for key, solution in small_runs.items()}
    page = Page(report(dict.fromkeys(paper.SETTINGS, runs), dict.fromkeys(range(1, 25), b"")))
    assert "<script>a & b" in page.text and all(tag != "script" for tag, _ in page.tags)


def test_a_failure_of_the_repaired_loop_gives_status_1(small_runs, tmp_path, monkeypatch):
    failed = {key: replace(solution, converged=False) for key, solution in small_runs.items()}
    monkeypatch.setattr(paper, "solve_setting", lambda setting, passes: failed)
    monkeypatch.setattr(paper, "contents", lambda results: {})
    result = CliRunner().invoke(app, ["paper", "--out", str(tmp_path)])
    assert result.exit_code == 1 and "the repaired loop did not converge" in result.stderr


@pytest.mark.parametrize(
    ("out", "message"), [(".", "is in the way"), ("report.html/below", "is not a folder")]
)
def test_the_folder_is_checked_before_any_work(tmp_path, out, message):
    (tmp_path / "report.html").write_text("mine")
    result = CliRunner().invoke(app, ["paper", "--out", str(tmp_path / out)])
    assert result.exit_code == 2 and message in result.stderr and "1/26" not in result.stderr
    assert (tmp_path / "report.html").read_text() == "mine"
