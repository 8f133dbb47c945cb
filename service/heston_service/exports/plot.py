"""A study as the paper's log-log error plot, in SVG."""

import math
from statistics import fmean
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from heston_core.contract.requests import StudyRequest
from heston_core.contract.study_results import StudyResult
from heston_core.pricing.accuracy.estimates import INTERVAL
from heston_service.exports.svg import BLUE, GRID, INK, ORANGE, add, add_heading, canvas

# In pixels, from the top left corner.
_WIDTH = 720
_HEIGHT = 480
_LEFT = 84
_RIGHT = 696
_TOP = 68
_BOTTOM = 392
_SUBTITLE_Y = 50
_LEGEND_SYMBOL_Y = 458
_LEGEND_TEXT_Y = 462
_LEGEND_ENTRY_WIDTH = 230
_LEAST_LABEL_DISTANCE = 44

# An axis reaches beyond what it shows by these factors.
_STEPS_PADDING = 1.25
_SIZE_PADDING = 1.6
# A point that is lost in its noise can lie at any depth. The axis follows it down to its margin over this.
_MOST_MARGIN_TO_SIZE = 50
_MOST_DECADES_WITH_MINOR_TICKS = 5
_MOST_DECADE_TICKS = 14

_FITTED_STYLE: dict[str, object] = {"stroke": BLUE, "stroke_width": 1.5}
_THEORY_STYLE: dict[str, object] = {"stroke": ORANGE, "stroke_width": 1.5, "stroke_dasharray": "6 4"}


class _ErrorPoint(NamedTuple):
    """A level's bias or, without a reference, its difference from the level before."""

    steps: int
    size: float  # the absolute value
    margin: float  # half of the error bar
    resolved: bool
    is_positive: bool


class _LineEnd(NamedTuple):
    steps: int
    size: float


class _OrderLine(NamedTuple):
    """The straight line along which an error of some order falls."""

    label: str
    style: dict[str, object]
    start: _LineEnd
    end: _LineEnd


class _LogAxis(NamedTuple):
    low: float
    high: float
    low_pixel: float
    high_pixel: float

    def pixel(self, value: float) -> float:
        """Finds where a value is drawn. One below the axis is drawn at its low end."""
        share = math.log(max(value, self.low) / self.low) / math.log(self.high / self.low)
        return round(self.low_pixel + share * (self.high_pixel - self.low_pixel), 1)


def study_plot(request: StudyRequest, result: StudyResult) -> bytes:
    points = _error_points(result)
    lines = _order_lines(points, result)
    x_axis = _steps_axis(result)
    y_axis = _size_axis(points, lines)

    title = f"{request.payoff.type} under {request.scheme}"
    svg = canvas(_WIDTH, _HEIGHT, f"Weak error of a {title}")
    add_heading(svg, title, x=_LEFT)
    add(svg, "text", _subtitle(request, result), x=_LEFT, y=_SUBTITLE_Y)
    _draw_steps_ticks(svg, result, x_axis)
    _draw_size_ticks(svg, y_axis)
    _draw_axes(svg, result)
    for index, line in enumerate(lines):
        _draw_line(svg, line, x_axis, y_axis)
        _draw_line_legend(svg, line, left=_LEFT + _LEGEND_ENTRY_WIDTH * index)
    for point in points:
        _draw_point(svg, point, x_axis, y_axis)
    if not all(point.resolved for point in points):
        _draw_dot(svg, x=_RIGHT - 140, y=_LEGEND_SYMBOL_Y, fill="white")
        add(svg, "text", "unresolved, not fitted", x=_RIGHT - 130, y=_LEGEND_TEXT_Y)
    return tostring(svg)


def _subtitle(request: StudyRequest, result: StudyResult) -> str:
    index = "infinite" if result.feller_index is None else f"{result.feller_index:.3g}"
    is_sampled = result.levels[0].paths is not None
    method = f"{request.paths:,} paths a level; bars are 95% intervals" if is_sampled else "noise-free"
    return f"Feller index {index}; {method}"


def _error_points(result: StudyResult) -> list[_ErrorPoint]:
    points = []
    for level in result.levels:
        if level.bias is not None:
            error = level.bias
            # A noise-free level has an estimate of its error, and a sampled one a standard error.
            margin = level.error_estimate or INTERVAL * (level.standard_error or 0.0)
        elif level.difference is not None:
            error = level.difference
            margin = INTERVAL * (level.difference_standard_error or 0.0)
        else:
            continue
        points.append(
            _ErrorPoint(
                steps=level.steps,
                size=abs(error),
                margin=margin,
                resolved=level.resolved,
                is_positive=error > 0,
            )
        )
    return points


def _fitted_points(points: list[_ErrorPoint]) -> list[_ErrorPoint]:
    """Picks the points that the order was fitted to: the resolved ones past the last change of sign."""
    fitted = [point for point in points if point.resolved]
    while any(point.is_positive != fitted[-1].is_positive for point in fitted):
        del fitted[0]
    return fitted


def _order_lines(points: list[_ErrorPoint], result: StudyResult) -> list[_OrderLine]:
    fitted = _fitted_points(points)
    if len(fitted) < 2:
        return []
    lines = []
    if result.order is not None:
        label = f"fitted order {result.order:.3f}"
        if result.order_standard_error:
            label += f" ± {result.order_standard_error:.2g}"
        lines.append(_line_through(fitted, result.order, label, _FITTED_STYLE))
    if result.theoretical_order is not None:
        label = f"theoretical order {result.theoretical_order:.3f}"
        lines.append(_line_through(fitted, result.theoretical_order, label, _THEORY_STYLE))
    return lines


def _line_through(
    points: list[_ErrorPoint], order: float, label: str, style: dict[str, object]
) -> _OrderLine:
    """Lays a line of this order through the centre of the points, where a least-squares line passes."""
    mean_log_steps = fmean(math.log(point.steps) for point in points)
    mean_log_size = fmean(math.log(point.size) for point in points)

    def end_at(steps: int) -> _LineEnd:
        return _LineEnd(steps, math.exp(mean_log_size - order * (math.log(steps) - mean_log_steps)))

    return _OrderLine(label, style, start=end_at(points[0].steps), end=end_at(points[-1].steps))


def _steps_axis(result: StudyResult) -> _LogAxis:
    low = result.levels[0].steps / _STEPS_PADDING
    high = result.levels[-1].steps * _STEPS_PADDING
    return _LogAxis(low, high, low_pixel=_LEFT, high_pixel=_RIGHT)


def _size_axis(points: list[_ErrorPoint], lines: list[_OrderLine]) -> _LogAxis:
    sizes = [point.size + point.margin for point in points]
    sizes += [max(point.size, point.margin / _MOST_MARGIN_TO_SIZE) for point in points]
    for line in lines:
        sizes += [line.start.size, line.end.size]
    positive = [size for size in sizes if size > 0]
    low = min(positive, default=1.0) / _SIZE_PADDING
    high = max(positive, default=1.0) * _SIZE_PADDING
    return _LogAxis(low, high, low_pixel=_BOTTOM, high_pixel=_TOP)


def _draw_steps_ticks(svg: Element, result: StudyResult, x_axis: _LogAxis) -> None:
    last_label_x = -math.inf
    for level in result.levels:
        x = x_axis.pixel(level.steps)
        add(svg, "line", x1=x, y1=_TOP, x2=x, y2=_BOTTOM, stroke=GRID)
        if x - last_label_x > _LEAST_LABEL_DISTANCE:
            add(svg, "text", str(level.steps), x=x, y=_BOTTOM + 18, text_anchor="middle")
            last_label_x = x


def _draw_size_ticks(svg: Element, y_axis: _LogAxis) -> None:
    for size in _round_values(y_axis):
        y = y_axis.pixel(size)
        add(svg, "line", x1=_LEFT, y1=y, x2=_RIGHT, y2=y, stroke=GRID)
        add(svg, "text", f"{size:g}", x=_LEFT - 8, y=y + 4, text_anchor="end")


def _round_values(axis: _LogAxis) -> list[float]:
    """Chooses an axis's ticks: 1, 2 and 5 in each decade of a short one, and powers of ten on a long one."""
    decades = range(math.floor(math.log10(axis.low)), math.ceil(math.log10(axis.high)) + 1)
    digits = (1, 2, 5) if len(decades) <= _MOST_DECADES_WITH_MINOR_TICKS else (1,)
    stride = 1 + len(decades) // _MOST_DECADE_TICKS
    values = [digit * 10.0**decade for decade in decades[::stride] for digit in digits]
    return [value for value in values if axis.low <= value <= axis.high]


def _draw_axes(svg: Element, result: StudyResult) -> None:
    add(svg, "path", d=f"M{_LEFT},{_TOP}V{_BOTTOM}H{_RIGHT}", stroke=INK, fill="none")
    add(svg, "text", "steps", x=(_LEFT + _RIGHT) / 2, y=_BOTTOM + 38, text_anchor="middle")
    name = "|bias|" if result.fitted_from == "bias" else "|difference from the level before|"
    upright = f"translate(20 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
    add(svg, "text", name, transform=upright, text_anchor="middle")


def _draw_line(svg: Element, line: _OrderLine, x_axis: _LogAxis, y_axis: _LogAxis) -> None:
    add(
        svg,
        "line",
        x1=x_axis.pixel(line.start.steps),
        y1=y_axis.pixel(line.start.size),
        x2=x_axis.pixel(line.end.steps),
        y2=y_axis.pixel(line.end.size),
        **line.style,
    )


def _draw_line_legend(svg: Element, line: _OrderLine, left: int) -> None:
    add(svg, "line", x1=left, y1=_LEGEND_SYMBOL_Y, x2=left + 28, y2=_LEGEND_SYMBOL_Y, **line.style)
    add(svg, "text", line.label, x=left + 36, y=_LEGEND_TEXT_Y)


def _draw_point(svg: Element, point: _ErrorPoint, x_axis: _LogAxis, y_axis: _LogAxis) -> None:
    x = x_axis.pixel(point.steps)
    low = y_axis.pixel(point.size - point.margin)
    high = y_axis.pixel(point.size + point.margin)
    bar = f"M{x},{low}V{high}"
    caps = f"M{x - 6},{low}h12M{x - 6},{high}h12"
    add(svg, "path", d=bar + caps, stroke=BLUE, fill="none")
    _draw_dot(svg, x=x, y=y_axis.pixel(point.size), fill=BLUE if point.resolved else "white")


def _draw_dot(svg: Element, x: float, y: float, fill: str) -> None:
    add(svg, "circle", cx=x, cy=y, r=4, fill=fill, stroke=BLUE, stroke_width=1.5)
