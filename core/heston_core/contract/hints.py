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
    "calendar": "exchange holidaycalendar tradingcalendar mic",
    "holidays": "holiday holidaydates",
    "roll": "convention businessdayconvention rollconvention bdc adjustment",
    "payment_lag": "lag paymentdelay paylag settlementlag settlementdays settlementdelay",
    "dividend_adjusted": "dividendadjustment adjustfordividends",
    "pay_rebate_at": "rebateat rebatetiming rebatepayment",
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
    "of": "assets names",
    "combine": "combination aggregation",
    "initial_prices": "initialfixings initiallevels strikes",
    "fx_volatility": "fxvol fxsigma",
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

_OF_EACH_ASSET = {"spot", "dividend", "valuationdate", "daycount", "calendar", "holidays", "leverage"}
_PAYMENT_DATES = {"paymentdate", "paymentdates", "paymenttime", "paymenttimes", "paydate", "settlementdate"}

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
# Words in the name of a product that is a plain one on several assets.
_ON_SEVERAL_ASSETS = {
    "basket": "Give the payoff's own type, and an `underlying` whose `combine` is average.",
    "worst|best|rainbow": "Give the payoff's own type, and an `underlying` whose `combine` is worst or best.",
    "quanto": "Give the payoff's own type, and the model as `assets`, each with its `quanto`.",
}
# Products that have no type of their own, by a word in their names, and the script that states each.
EXAMPLE_SCRIPTS = {
    "snowball": "snowball",
    "buffer|participation": "buffered_note",
    "cumulator|koda": "accumulator",
    "target|tarf|tarn": "target_redemption_forward",
    "accrual": "range_accrual",
    "look_?back": "lookback",
    "(average|floating)_?strike": "average_strike_asian",
    "cap.*var|var.*cap": "capped_variance_swap",
    "vol(atility)?_?swap": "volatility_swap",
}
_LEAST_LIKENESS = 0.8  # of a name and its misspelling
_MOST_COMPARED_CHARACTERS = 80
_SHORTEST_COMPARED_WORD = 3  # a shorter word is too short for its likeness to mean anything


def nearest(given: str, names: Iterable[str]) -> str | None:
    """Finds the name that `given` is a misspelling of, if there is one."""
    text = given.strip().lower()[:_MOST_COMPARED_CHARACTERS]
    matches = difflib.get_close_matches(text, list(names), n=1, cutoff=_LEAST_LIKENESS)
    return matches[0] if matches else None


def field_hint(unknown: str, known: Collection[str], given: Collection[str]) -> str:
    """Says what to do about an unknown field, in an object that has the fields `given`."""
    free = [name for name in known if name not in given]
    advice = f"Fields that are still free: {', '.join(free)}." if free else "Leave it out."
    guess = _guess_at_field(unknown, known, free)
    return f"{guess} {advice}" if guess else advice


def _guess_at_field(unknown: str, known: Collection[str], free: Collection[str]) -> str | None:
    """Says in a sentence what the unknown field may have meant, unless there is no good guess."""
    bare_name = re.sub(r"[\W_]", "", unknown.lower())
    is_in_a_model = "v0" in known
    if is_in_a_model and bare_name in _DOUBT_OF:
        return _DOUBT_OF[bare_name]
    if is_in_a_model and bare_name == "quanto":
        return 'It stands beside an asset\'s model: {"assets": [{"name": ..., "model": ..., "quanto": ...}]}.'
    if "assets" in known and bare_name in _OF_EACH_ASSET:
        return "Each asset has its own, in its `model`."
    if bare_name in _PAYMENT_DATES and "payment_lag" in known:
        return "Give payment_lag instead: the time from a deciding date to its payment, such as 2B or 5D."

    meant = _field_called(bare_name, known)
    if meant is None:
        meant = nearest(unknown, free)
    if meant in free:
        return f"Did you mean '{meant}'?"
    if meant in known:
        return "It names a field that is already given."
    return None


def _field_called(bare_name: str, known: Collection[str]) -> str | None:
    """Finds the field that a name without case or separators stands for. It may be another object's."""
    for name in known:
        if name.replace("_", "") == bare_name:
            return name
    return _FIELD_OF.get(bare_name)


def value_hint(unknown: str, known: Collection[str]) -> str:
    """Says what to write instead of an unknown value."""
    first_word = unknown.split("_")[0]
    if first_word in _FALSE_FRIENDS:
        return _FALSE_FRIENDS[first_word]

    is_payoff_type = "call" in known
    for words, cure in _ON_SEVERAL_ASSETS.items():
        if is_payoff_type and re.search(words, unknown[:_MOST_COMPARED_CHARACTERS]):
            return cure
    example = _example_script(unknown) if is_payoff_type else None
    if example:
        return (
            f"That product is not offered by name. Write it as a script: see examples/scripts/{example}.json."
        )

    choices = f"Choose from: {', '.join(known)}."
    if _may_be_typo(unknown, known):
        meant = nearest(unknown, known)
        if meant is not None:
            return f"Did you mean '{meant}'? {choices}"
    if unknown and is_payoff_type:
        return f"That product is not offered by name, but a script can state most term sheets. {choices}"
    return choices


def _example_script(product: str) -> str | None:
    name = product[:_MOST_COMPARED_CHARACTERS]
    return next((example for words, example in EXAMPLE_SCRIPTS.items() if re.search(words, name)), None)


def _may_be_typo(unknown: str, known: Collection[str]) -> bool:
    """Compares word by word, so that a long shared ending, such as _call, does not pass for likeness."""
    words = unknown.split("_")
    if len(words) == 1:
        return True
    known_words = {word for name in known for word in name.split("_")}
    long_words = [word for word in words if len(word) >= _SHORTEST_COMPARED_WORD]
    return all(nearest(word, known_words) for word in long_words)
