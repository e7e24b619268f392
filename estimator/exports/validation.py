"""The result of `isobit validate`, as text, a page, a picture or data."""

import csv
import io
import textwrap
from collections.abc import Callable
from dataclasses import astuple, fields
from functools import partial
from html import escape

import orjson

from isobit.estimator.analysis.validation.summary import Bin, SensorSkill, Summary
from isobit.estimator.tables import spreadsheet_text

_BLUE, _GREY = "#0072b2", "#7b8794"
_AXES = "Chance given of reading above", "Share that did"
_BRIER = "The Brier score is the mean squared error of a chance: 0 is perfect, and a coin scores 0.25."
_STYLE = """body { font: 16px/1.5 system-ui, sans-serif; max-width: 44em; margin: 2em auto; padding: 0 1em }
td, th { padding: 0.2em 0.8em; text-align: right } td:first-child, th:first-child { text-align: left }
svg { max-width: 26em }"""


def as_text(summary: Summary) -> str:
    table = [f"{name:<18}" + "".join(f"{cell:>13}" for cell in rest) for name, *rest in _skill_table(summary)]
    plot = [
        f"{'Chance given':>12}{'Read above':>12}{'Of':>9}   | given, * observed",
        *map(_row, summary.reliability),
    ]
    verdict = (textwrap.fill(sentence, 100, subsequent_indent="  ") for sentence in summary.verdict)
    title = (
        f"{summary.site}: each of {len(summary.sensors):,} sensors was hidden, and predicted from the others."
    )
    return "\n".join([title, "", *table, _BRIER, "", "Reliability", *plot, "", "Verdict", *verdict, ""])


def _row(each: Bin) -> str:
    line = ["."] * 41
    line[round(40 * each.chance)] = "|"
    line[round(40 * each.observed)] = "*"
    return f"{each.chance:>12.0%}{each.observed:>12.0%}{each.answers:>9,}   {''.join(line)}"


def _skill_table(summary: Summary) -> list[list[str]]:
    rows = [["Method", "Brier score", "Wrong", "RMSE"]] + [
        [
            each.method,
            f"{each.brier:.4f}",
            f"{each.wrong:.1%}",
            "" if each.rmse is None else f"{each.rmse:.4g}",
        ]
        for each in summary.methods
    ]
    return [row[:3] for row in rows] if summary.methods[0].rmse is None else rows


def _csv(summary: Summary) -> bytes:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(each.name for each in fields(SensorSkill))
    writer.writerows([spreadsheet_text(each.id), *astuple(each)[1:]] for each in summary.sensors)
    return text.getvalue().encode()


def _radius(each: Bin, summary: Summary) -> float:
    return float(3 + 7 * (each.answers / max(other.answers for other in summary.reliability)) ** 0.5)


def _svg(summary: Summary) -> str:
    dots = [(60 + 300 * each.chance, 320 - 300 * each.observed, each) for each in summary.reliability]
    parts = [f'<path d="M60 20V320H360" fill="none" stroke="{_GREY}"/>']
    parts.append(f'<path d="M60 320 360 20" stroke="{_GREY}" stroke-dasharray="4"/>')
    for share in range(0, 101, 20):
        parts.append(f'<text x="{60 + 3 * share}" y="342">{share}%</text>')
        parts.append(f'<text x="36" y="{324 - 3 * share}">{share}%</text>')
    parts.append(f'<text x="210" y="366">{_AXES[0]}</text>')
    parts.append(f'<text transform="translate(12 170) rotate(-90)">{_AXES[1]}</text>')
    line = " ".join(f"{x:.1f},{y:.1f}" for x, y, _ in dots)
    parts.append(f'<polyline points="{line}" fill="none" stroke="{_BLUE}"/>')
    for x, y, each in dots:
        circle = f'cx="{x:.1f}" cy="{y:.1f}" r="{_radius(each, summary):.1f}" fill="{_BLUE}"'
        parts.append(f"<circle {circle}><title>{each.answers:,} predictions</title></circle>")
    look = 'font-family="sans-serif" font-size="12" text-anchor="middle" aria-label="Reliability plot"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 380 376" {look}>{"".join(parts)}</svg>'


def _html(summary: Summary) -> bytes:
    def table(header: list[str], *rows: list[str]) -> str:
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in header)]
        lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"

    sensors = [
        [each.id, f"{each.answers:,}", f"{each.brier:.4f}", f"{each.baseline_brier:.4f}", f"{each.wrong:.1%}"]
        for each in sorted(summary.sensors, key=lambda each: -each.brier)
    ]
    title = f"Validation of {escape(summary.site)}"
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{_STYLE}</style>
<h1>{title}</h1>
<h2>Verdict</h2>{"".join(f"<p>{escape(sentence)}</p>" for sentence in summary.verdict)}
<h2>Skill</h2><p>Each sensor was hidden, and predicted from the others. {_BRIER}</p>
{table(*_skill_table(summary))}
<h2>Reliability</h2><p>Honest chances lie on the diagonal. A larger dot holds more predictions.</p>
{_svg(summary)}
<h2>Sensors, worst first</h2>{table(["Id", "Predictions", "Brier score", "Best baseline", "Wrong"], *sensors)}
</html>
""".encode()


def _picture(file_format: str, summary: Summary) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    reliability, skill = figure.subplots(1, 2)
    chances, observed, _ = zip(*map(astuple, summary.reliability), strict=True)
    reliability.plot([0, 1], [0, 1], "--", color=_GREY)
    reliability.plot(chances, observed, color=_BLUE)
    reliability.scatter(
        chances, observed, [2 * _radius(each, summary) ** 2 for each in summary.reliability], _BLUE
    )
    reliability.set(title="Reliability", xlabel=_AXES[0], ylabel=_AXES[1], aspect=1)
    names, scores = [each.method for each in summary.methods], [each.brier for each in summary.methods]
    skill.bar_label(skill.barh(names, scores, color=[_BLUE] + [_GREY] * (len(names) - 1)), fmt=" %.3f")
    skill.set(title="Skill", xlabel="Brier score (lower is better)", xmargin=0.15)
    skill.invert_yaxis()
    skill.locator_params("x", nbins=5)
    figure.suptitle(summary.site, parse_math=False)
    figure.savefig(buffer := io.BytesIO(), format=file_format, dpi=150)
    return buffer.getvalue()


PICTURES = (".png", ".pdf")
"""These need matplotlib."""
WRITERS: dict[str, Callable[[Summary], bytes]] = {
    ".html": _html,
    ".svg": lambda summary: _svg(summary).encode(),
    **{suffix: partial(_picture, suffix[1:]) for suffix in PICTURES},
    ".json": lambda summary: orjson.dumps(summary, option=orjson.OPT_INDENT_2),
    ".csv": _csv,
    ".txt": lambda summary: as_text(summary).encode(),
}
