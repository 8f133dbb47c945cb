"""A calibration as market and model smiles, a panel for each expiry, in SVG."""

import math
from collections import defaultdict
from xml.etree.ElementTree import Element, tostring

from heston_core.contract.calibration import CalibrationResult, FittedQuote
from heston_service.exports.svg import BLUE, GRID, HEADING_Y, ORANGE, add, add_heading, canvas

_COLUMNS = 3
_LEAST_VOLATILITY_RANGE = 1e-3  # so that a flat smile is drawn flat

# In pixels. A panel holds a frame, with its title above it and its labels to the left and below.
_HEADER_HEIGHT = 56
_PANEL_WIDTH = 280
_PANEL_HEIGHT = 200
_FRAME_LEFT = 56
_FRAME_TOP = 20
_FRAME_WIDTH = 208
_FRAME_HEIGHT = 136
_FRAME_PADDING = 8


def smiles_plot(result: CalibrationResult) -> bytes:
    smiles = defaultdict(list)
    for quote in sorted(result.quotes, key=lambda quote: quote.strike):
        smiles[quote.year_fraction].append(quote)
    height = _HEADER_HEIGHT + _PANEL_HEIGHT * math.ceil(len(smiles) / _COLUMNS)
    svg = canvas(_COLUMNS * _PANEL_WIDTH, height, "Implied volatility by strike, of the market and the model")
    add_heading(svg, f"Implied volatility by strike: error {result.rmse:.2%}", x=_FRAME_LEFT)
    add(svg, "text", "\u25cf market", x=640, y=HEADING_Y, fill=BLUE)
    add(svg, "text", "\u2014 model", x=730, y=HEADING_Y, fill=ORANGE)
    for index, expiry in enumerate(result.expiries):
        row, column = divmod(index, _COLUMNS)
        left = column * _PANEL_WIDTH + _FRAME_LEFT
        top = _HEADER_HEIGHT + row * _PANEL_HEIGHT + _FRAME_TOP
        add(svg, "text", f"{365 * expiry.year_fraction:.4g} days, error {expiry.rmse:.2%}", x=left, y=top - 8)
        _draw_smile(svg, smiles[expiry.year_fraction], left, top)
    return tostring(svg)


def _draw_smile(svg: Element, quotes: list[FittedQuote], left: int, top: int) -> None:
    """Draws one expiry's quotes, in order of strike, in the frame whose corner is at `left` and `top`."""
    bottom = top + _FRAME_HEIGHT
    first_strike = quotes[0].strike
    last_strike = quotes[-1].strike
    has_one_strike = first_strike == last_strike
    strike_range = 1 if has_one_strike else last_strike - first_strike
    volatilities = [each for quote in quotes for each in (quote.market_volatility, quote.model_volatility)]
    lowest = min(volatilities)
    highest = max(volatilities)
    volatility_range = max(highest - lowest, _LEAST_VOLATILITY_RANGE)

    def x_of(strike: float) -> float:
        width = _FRAME_WIDTH - 2 * _FRAME_PADDING
        return round(left + _FRAME_PADDING + width * (strike - first_strike) / strike_range, 1)

    def y_of(volatility: float) -> float:
        height = _FRAME_HEIGHT - 2 * _FRAME_PADDING
        return round(bottom - _FRAME_PADDING - height * (volatility - lowest) / volatility_range, 1)

    add(svg, "rect", x=left, y=top, width=_FRAME_WIDTH, height=_FRAME_HEIGHT, fill="none", stroke=GRID)
    if not has_one_strike:
        _add_label(svg, f"{first_strike:.5g}", x=x_of(first_strike), y=bottom + 16, anchor="start")
    _add_label(svg, f"{last_strike:.5g}", x=x_of(last_strike), y=bottom + 16, anchor="end")
    for volatility in (lowest, max(highest, lowest + _LEAST_VOLATILITY_RANGE)):
        _add_label(svg, f"{volatility:.1%}", x=left - 5, y=y_of(volatility) + 4, anchor="end")

    for quote in quotes:
        add(svg, "circle", cx=x_of(quote.strike), cy=y_of(quote.market_volatility), r=2.5, fill=BLUE)
    line = " ".join(f"{x_of(quote.strike)},{y_of(quote.model_volatility)}" for quote in quotes)
    add(svg, "polyline", points=line, fill="none", stroke=ORANGE, stroke_width=1.5)


def _add_label(svg: Element, text: str, x: float, y: float, anchor: str) -> None:
    add(svg, "text", text, x=x, y=y, text_anchor=anchor, font_size=11)
