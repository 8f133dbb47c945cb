"""A calibration as market and model smiles, a panel for each expiry, in SVG."""

import math
from collections import defaultdict
from xml.etree.ElementTree import Element, tostring

from heston_core.contract.calibration import CalibrationResult, FittedQuote
from heston_service.exports.svg import BLUE, GRID, ORANGE, add, canvas

_COLUMNS, _TOP = 3, 56
_PANEL_WIDTH, _PANEL_HEIGHT = 280, 200
_WIDTH, _HEIGHT = 208, 136  # of a panel's frame


def smiles_plot(result: CalibrationResult) -> bytes:
    smiles = defaultdict(list)
    for quote in sorted(result.quotes, key=lambda quote: quote.strike):
        smiles[quote.year_fraction].append(quote)
    height = _TOP + _PANEL_HEIGHT * math.ceil(len(smiles) / _COLUMNS)
    svg = canvas(_COLUMNS * _PANEL_WIDTH, height, "Implied volatility by strike, of the market and the model")
    add(
        svg,
        "text",
        f"Implied volatility by strike: error {result.rmse:.2%}",
        x=56,
        y=28,
        font_size=17,
        font_weight=600,
    )
    add(svg, "text", "\u25cf market", x=640, y=28, fill=BLUE)
    add(svg, "text", "\u2014 model", x=730, y=28, fill=ORANGE)
    for index, expiry in enumerate(result.expiries):
        row, column = divmod(index, _COLUMNS)
        left, top = column * _PANEL_WIDTH + 56, _TOP + row * _PANEL_HEIGHT + 20
        add(svg, "text", f"{365 * expiry.year_fraction:.4g} days, error {expiry.rmse:.2%}", x=left, y=top - 8)
        _draw_smile(svg, smiles[expiry.year_fraction], left, top)
    return tostring(svg)


def _draw_smile(svg: Element, quotes: list[FittedQuote], left: int, top: int) -> None:
    volatilities = [each for quote in quotes for each in (quote.market_volatility, quote.model_volatility)]
    (first, last), (low, high) = (quotes[0].strike, quotes[-1].strike), (min(volatilities), max(volatilities))

    def across(strike: float) -> float:
        return round(left + 8 + (_WIDTH - 16) * (strike - first) / (last - first or 1), 1)

    def up(volatility: float) -> float:
        return round(top + _HEIGHT - 8 - (_HEIGHT - 16) * (volatility - low) / max(high - low, 1e-3), 1)

    add(svg, "rect", x=left, y=top, width=_WIDTH, height=_HEIGHT, fill="none", stroke=GRID)
    for strike, anchor in {first: "start", last: "end"}.items():
        add(
            svg,
            "text",
            f"{strike:.5g}",
            x=across(strike),
            y=top + _HEIGHT + 16,
            text_anchor=anchor,
            font_size=11,
        )
    for volatility in (low, max(high, low + 1e-3)):
        add(
            svg,
            "text",
            f"{volatility:.1%}",
            x=left - 5,
            y=up(volatility) + 4,
            text_anchor="end",
            font_size=11,
        )
    for quote in quotes:
        add(svg, "circle", cx=across(quote.strike), cy=up(quote.market_volatility), r=2.5, fill=BLUE)
    line = " ".join(f"{across(quote.strike)},{up(quote.model_volatility)}" for quote in quotes)
    add(svg, "polyline", points=line, fill="none", stroke=ORANGE, stroke_width=1.5)
