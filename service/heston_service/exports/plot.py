"""A study as the paper's log-log error plot, in SVG."""

import math
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from heston_core.contract.requests import StudyRequest
from heston_core.contract.study_results import StudyResult
from heston_core.pricing.accuracy.estimates import INTERVAL
from heston_service.exports.svg import BLUE, GRID, INK, ORANGE, add, canvas

_WIDTH, _HEIGHT = 720, 480
_LEFT, _RIGHT, _TOP, _BOTTOM = 84, 696, 68, 392


class _Point(NamedTuple):
    steps: int
    size: float
    margin: float
    resolved: bool
    is_positive: bool


class _LogAxis(NamedTuple):
    low: float
    high: float
    start: float
    end: float

    def place(self, value: float) -> float:
        share = math.log(max(value, self.low) / self.low) / math.log(self.high / self.low)
        return round(self.start + share * (self.end - self.start), 1)


def study_plot(request: StudyRequest, result: StudyResult) -> bytes:
    title = f"{request.payoff.type} under {request.scheme}"
    svg = canvas(_WIDTH, _HEIGHT, f"Weak error of a {title}")
    add(svg, "text", title, x=_LEFT, y=28, font_size=17, font_weight=600)
    add(svg, "text", _subtitle(request, result), x=_LEFT, y=50)

    points = list(_points(result))
    lines = list(_lines(points, result))
    sizes = [point.size + point.margin for point in points] + [max(p.size, p.margin / 50) for p in points]
    sizes = [size for size in (*sizes, *(size for *_, ends in lines for _, size in ends)) if size > 0] or [
        1.0
    ]
    across = _LogAxis(result.levels[0].steps / 1.25, result.levels[-1].steps * 1.25, _LEFT, _RIGHT)
    up = _LogAxis(min(sizes) / 1.6, max(sizes) * 1.6, _BOTTOM, _TOP)
    _draw_axes(svg, result, across, up)

    for index, (label, style, ((x1, y1), (x2, y2))) in enumerate(lines):
        add(svg, "line", x1=across.place(x1), y1=up.place(y1), x2=across.place(x2), y2=up.place(y2), **style)
        left = _LEFT + 230 * index
        add(svg, "line", x1=left, y1=458, x2=left + 28, y2=458, **style)
        add(svg, "text", label, x=left + 36, y=462)
    for point in points:
        x, low, high = (
            across.place(point.steps),
            up.place(point.size - point.margin),
            up.place(point.size + point.margin),
        )
        add(
            svg,
            "path",
            d=f"M{x},{low}V{high}M{x - 6},{low}h12M{x - 6},{high}h12",
            stroke=BLUE,
            fill="none",
        )
        fill = BLUE if point.resolved else "white"
        add(svg, "circle", cx=x, cy=up.place(point.size), r=4, fill=fill, stroke=BLUE, stroke_width=1.5)
    if not all(point.resolved for point in points):
        add(svg, "circle", cx=_RIGHT - 140, cy=458, r=4, fill="white", stroke=BLUE, stroke_width=1.5)
        add(svg, "text", "unresolved, not fitted", x=_RIGHT - 130, y=462)
    return tostring(svg)


def _subtitle(request: StudyRequest, result: StudyResult) -> str:
    index = "infinite" if result.feller_index is None else f"{result.feller_index:.3g}"
    is_sampled = result.levels[0].paths is not None
    method = f"{request.paths:,} paths a level; bars are 95% intervals" if is_sampled else "noise-free"
    return f"Feller index {index}; {method}"


def _points(result: StudyResult) -> Iterator[_Point]:
    for level in result.levels:
        if level.bias is not None:
            margin = level.error_estimate or INTERVAL * (level.standard_error or 0.0)
            yield _Point(level.steps, abs(level.bias), margin, level.resolved, level.bias > 0)
        elif level.difference is not None:
            margin = INTERVAL * (level.difference_standard_error or 0.0)
            yield _Point(level.steps, abs(level.difference), margin, level.resolved, level.difference > 0)


def _lines(
    points: list[_Point], result: StudyResult
) -> Iterator[tuple[str, dict[str, object], list[tuple[int, float]]]]:
    """Each passes through the centre of the resolved points, as a least-squares line does."""
    resolved = [point for point in points if point.resolved]
    while len({point.is_positive for point in resolved}) > 1:  # the fit starts past the last change of sign
        del resolved[0]
    if len(resolved) < 2:
        return
    log_steps, log_size = (fmean(math.log(point[column]) for point in resolved) for column in (0, 1))

    def ends(order: float) -> list[tuple[int, float]]:
        outer = (resolved[0].steps, resolved[-1].steps)
        return [(steps, math.exp(log_size - order * (math.log(steps) - log_steps))) for steps in outer]

    if result.order is not None:
        error = f" ± {result.order_standard_error:.2g}" if result.order_standard_error else ""
        yield (
            f"fitted order {result.order:.3f}{error}",
            {"stroke": BLUE, "stroke_width": 1.5},
            ends(result.order),
        )
    if result.theoretical_order is not None:
        dashed = {"stroke": ORANGE, "stroke_width": 1.5, "stroke_dasharray": "6 4"}
        yield f"theoretical order {result.theoretical_order:.3f}", dashed, ends(result.theoretical_order)


def _draw_axes(svg: Element, result: StudyResult, across: _LogAxis, up: _LogAxis) -> None:
    last_label = -math.inf
    for level in result.levels:
        x = across.place(level.steps)
        add(svg, "line", x1=x, y1=_TOP, x2=x, y2=_BOTTOM, stroke=GRID)
        if x - last_label > 44:
            add(svg, "text", str(level.steps), x=x, y=_BOTTOM + 18, text_anchor="middle")
            last_label = x
    decades = range(math.floor(math.log10(up.low)), math.ceil(math.log10(up.high)) + 1)
    digits = (1, 2, 5) if len(decades) <= 5 else (1,)
    for size in (digit * 10.0**decade for decade in decades[:: 1 + len(decades) // 14] for digit in digits):
        if up.low <= size <= up.high:
            add(svg, "line", x1=_LEFT, y1=up.place(size), x2=_RIGHT, y2=up.place(size), stroke=GRID)
            add(svg, "text", f"{size:g}", x=_LEFT - 8, y=up.place(size) + 4, text_anchor="end")
    add(svg, "path", d=f"M{_LEFT},{_TOP}V{_BOTTOM}H{_RIGHT}", stroke=INK, fill="none")
    add(svg, "text", "steps", x=(_LEFT + _RIGHT) / 2, y=_BOTTOM + 38, text_anchor="middle")
    name = "|bias|" if result.fitted_from == "bias" else "|difference from the level before|"
    add(
        svg, "text", name, transform=f"translate(20 {(_TOP + _BOTTOM) / 2}) rotate(-90)", text_anchor="middle"
    )
