"""What to tell someone who used a name that we do not know. A wrong hint would lead to a wrong price."""

import difflib
import re
from collections.abc import Collection, Iterable

# What textbooks and other libraries call each field, without case or separators.
_OTHER_NAMES = {
    "spot": "s s0 st spotprice stock stockprice underlying underlyingprice initialprice x0",
    "v0": "v var0 variance variance0 initialvariance spotvariance vinit nu0 y0",
    "kappa": "meanreversion meanreversionspeed meanreversionrate reversion speed mr",
    "theta": "vbar vinf vlong longrunvariance longtermvariance longvariance meanvariance",
    "sigma": "xi epsilon eps zeta vov volvol volofvol volofvariance volatilityofvariance sigmav",
    "rho": "corr correlation rhosv",
    "rate": "r rd ir intr riskfree riskfreerate interest interestrate domesticrate discountrate",
    "dividend": "q d div divr divyield dividendyield dividendrate yield foreignrate foreigninterestrate",
    "valuation_date": "date today asof asofdate evaluationdate pricingdate referencedate tradedate",
    "day_count": "daycounter daycountconvention dcc basis",
    "rate_curve": "rates curve yieldcurve zerocurve discountcurve",
    "forward_curve": "forward forwards",
    "cash_dividends": "dividends discretedividends",
    "strike": "k x strikeprice exerciseprice",
    "maturity": "t tau ttm texp time expiry expiration tenor timetomaturity timetoexpiry",
    "barrier": "b h level barrierlevel",
    "type": "kind optiontype cp callput",
    "paths": "npaths numpaths npath samples nsamples simulations nsims",
    "steps": "nsteps numsteps timesteps",
    "quantity": "qty size notional amount",
    "fixing_times": "fixings fixingdates averagingdates",
    "monitoring_times": "monitoringdates observationdates observationtimes",
    "exercise_times": "exercisedates",
    "reset_times": "resets resetdates",
    "realised_variance": "realizedvariance",
}
_FIELD_OF = {other: field for field, others in _OTHER_NAMES.items() for other in others.split()}

# Names that mean different things in different books, among the fields of a model.
_AMBIGUOUS = {
    "eta nu gamma omega": "That is sigma, the volatility of variance, in some books, and theta in others.",
    "lambda": "That is kappa in some books, and the price of volatility risk in others.",
    "vol volatility sigma0 initialvol": "v0 and theta are variances: square the volatility.",
    "rf": "That is rate if it is the risk-free rate, and dividend if it is a foreign currency's.",
    "mu drift carry": "Prices are risk-neutral: the drift is rate minus dividend.",
}
_DOUBT_OF = {name: doubt for names, doubt in _AMBIGUOUS.items() for name in names.split()}

# First words of values for which the nearest known one would be wrong.
_FALSE_FRIENDS = {
    "theta": "Time decay is minus d_price_d_maturity. d_price_d_theta is for the long-run variance.",
    "rho": "Sensitivity to the rate is d_price_d_rate. d_price_d_rho is for the correlation.",
    "vega": "Ask for d_price_d_v0 or d_price_d_theta, and multiply by twice that volatility.",
    "american": "Write american_call or american_put.",
    "bermudan": "Use american_call or american_put, with exercise_times.",
    "european": "A European option is just call or put.",
    "vanilla": "A European option is just call or put.",
    "binary": "One that pays 1 at maturity is digital_call or digital_put.",
}
_TYPO = 0.8  # the least likeness of a name and its misspelling


def _misspelt(given: str, names: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(given.strip().lower()[:80], list(names), n=1, cutoff=_TYPO)
    return f"Did you mean '{nearest[0]}'? " if nearest else ""


def field_hint(unknown: str, known: Collection[str], given: Collection[str]) -> str:
    plain, free = re.sub(r"[\W_]", "", unknown.lower()), [name for name in known if name not in given]
    meant = next((name for name in known if name.replace("_", "") == plain), _FIELD_OF.get(plain))
    if plain in _DOUBT_OF and "v0" in known:
        hint = f"{_DOUBT_OF[plain]} "
    elif meant in known:
        hint = f"Did you mean '{meant}'? " if meant in free else "It names a field that is already given. "
    else:
        hint = "" if meant else _misspelt(unknown, free)
    return f"{hint}Fields that are still free: {', '.join(free)}." if free else f"{hint}Leave it out."


def value_hint(unknown: str, known: Collection[str]) -> str:
    if friend := _FALSE_FRIENDS.get(unknown.partition("_")[0]):
        return friend
    # A long shared ending, such as _call, must not pass for likeness.
    words = {word for name in known for word in name.split("_")}
    is_typo = (
        all(_misspelt(word, words) or len(word) < 3 for word in unknown.split("_")) or "_" not in unknown
    )
    hint = _misspelt(unknown, known) if is_typo else ""
    not_offered = "That product is not offered. " if unknown and not hint and "call" in known else ""
    return f"{hint}{not_offered}Choose from: {', '.join(known)}."
