"""What a column holds, by its usual names."""

import re
from typing import NamedTuple

from heston_service.quotes.tables import Cell

# Without case, separators or units. Where a table has two names of one role, the earlier in its list is used.
_NAMES = {
    "strike": "strike strikeprice strikes k exerciseprice strk strikepx basispreis",
    "moneyness": "moneyness relativestrike strikepct strikepercent",
    "expiry": "expirydatetime expiration expirationdate expiry expirydate expiredate exdate expdate expirydt "
    "maturitydate maturity maturities expiries exp verfall tenor term daystoexpiry daystoexpiration "
    "daystomaturity dte days timetomaturity timetoexpiry ttm tte tau years months weeks t",
    "bid": "bid bidprice bestbid bidpx bestbidprice closingbid bideod bid1545 geld",
    "ask": "ask askprice offer bestask bestoffer askpx offerprice bestaskprice closingask askeod ask1545 "
    "brief",
    "price": "mid midprice mark markprice settle settlement settlementprice settlepr price optionprice "
    "premium marketprice close last lastprice lastsale ltp",
    "volatility": "impliedvolatility impliedvol implvolatility implvol midiv markiv iv ivol ivmid volatility "
    "vol sigma",
    "side": "optiontype type callput putcall cp pc cpflag right optiontyp opttype kind",
    "today": "quotedate valuationdate asofdate asof pricedate datadate quotedatetime quotetime snapshot "
    "timestamp tradedate date",
    "spot": "spot spotprice indexprice underlyingprice underlyinglast underlyingclose underlyingvalue "
    "stockprice indexlevel s s0",
    "forward": "forward forwardprice futuresprice futureprice fwd futures future f",
    "rate": "zerorate rate riskfreerate interestrate r",
    "contract": "contractsymbol instrumentname optionsymbol contractname contract instrument option calls "
    "puts",
    "underlying": "underlyingsymbol ticker root symbol underlying",
    "exercise": "exercisestyle exercisetype exercise style",
}
_RANKS = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
# Headers that are sentences, as research databases write them.
_PHRASES = {
    "side": r"c\W*call.*p\W*put",
    "expiry": r"^expir\w+ date of",
    "today": r"^(the )?date of (this|the) (price|quote)",
    "strike": r"^strike price of",
    "bid": r"^(highest|best) (closing )?bid",
    "ask": r"^(lowest|best) (closing )?(ask|offer)",
    "volatility": r"^implied volatility of",
    "spot": r"^(current |closing |close )?(price|level) of (the )?(underlying|index)",
}
_SIDES = {
    "call": "call",
    "calls": "call",
    "c": "call",
    "ce": "call",
    "put": "put",
    "puts": "put",
    "p": "put",
    "pe": "put",
}
PER_SIDE = ("bid", "ask", "price", "volatility", "contract")


class Column(NamedTuple):
    position: int
    title: str
    role: str
    rank: int
    side: str | None = None  # where the title itself says so


def side_of(cell: Cell) -> str | None:
    return _SIDES.get(re.sub(r"european|american|option|[\W_]", "", str(cell).lower()))


def columns_of(header: list[Cell]) -> list[Column]:
    """Those that are known."""
    columns = []
    for position, cell in enumerate(header):
        if isinstance(cell, str) and 0 < len(cell) < 200 and (found := _recognised(cell)):
            columns.append(Column(position, cell, *found))
    return columns


def _recognised(title: str) -> tuple[str, int, str | None] | None:
    if re.fullmatch(r"(k|strike) ?/ ?(s0?|spot|f|fwd|forward)( ?\(?%\)?)?", title, re.IGNORECASE):
        return "moneyness", 0, None
    for role, phrase in _PHRASES.items():
        if re.search(phrase, title.lower()):
            return role, 0, None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*?\)|\.\d$", "", title))
    words = re.findall(r"[a-z0-9]+", spaced.lower())
    if found := _RANKS.get("".join(words)):
        return *found, None
    sides = [word for word in words if word in _SIDES]
    found = _RANKS.get("".join(word for word in words if word not in _SIDES) or "price")
    return (*found, _SIDES[sides[0]]) if len(sides) == 1 and found and found[0] in PER_SIDE else None
