"""Heston prices that tell you how wrong they are, in your own process.

Each function takes the fields of one HTTP route's request, as dicts or as the classes of `heston.models`. It
returns that route's result, bit for bit. A whole request may come first, and the fields then replace its own.

    quotes = heston.read_quotes("chain.csv")
    fit = heston.calibrate(quotes.request)
    put = heston.price(model=fit.model, payoff={"type": "put", "strike": 5000, "maturity": "1Y"})

Bad input raises an `InputError`. Work that the service would report as a failed job raises a
`CalculationError`. Read each result's `warnings`.
"""

from importlib import metadata
from typing import Any, cast

from heston import _calls, models
from heston._calls import Fields, File
from heston_core.contract.fields import InputError
from heston_core.pricing.failure import CalculationError

__version__ = metadata.version("heston")
__all__ = [
    "CalculationError",
    "InputError",
    "calibrate",
    "convergence_study",
    "lay_out_quotes",
    "models",
    "paths",
    "portfolio",
    "price",
    "read_quotes",
    "reference_prices",
]


def price(request: models.PriceRequest | Fields | None = None, /, **fields: Any) -> models.PriceResult:
    """Price one option by Monte Carlo, with its standard error, its bias and a bound on its whole error.

    Takes `model` and `payoff`. Optional: `greeks`, `seed`, `scheme`, `variance_reduction`, and `steps` and
    `paths`, `target_standard_error` or `target_error`.
    """
    with _calls.calculations() as local:
        return cast(models.PriceResult, local.job(_calls.request_of(models.PriceRequest, request, fields)))


def portfolio(
    request: models.PortfolioRequest | Fields | None = None, /, **fields: Any
) -> models.PortfolioResult:
    """Price a book on shared paths.

    Takes `model` and `positions`. Optional: `scenarios`, and those of `price`.
    """
    with _calls.calculations() as local:
        return cast(
            models.PortfolioResult, local.job(_calls.request_of(models.PortfolioRequest, request, fields))
        )


def convergence_study(
    request: models.StudyRequest | Fields | None = None, /, **fields: Any
) -> models.StudyResult:
    """Measure a scheme's bias at several step counts, and fit its weak order.

    Takes `model` and `payoff`. Optional: `scheme`, `steps`, `method`, `target_bias`, `paths`, `seed` and
    `variance_reduction`.
    """
    with _calls.calculations() as local:
        return cast(models.StudyResult, local.job(_calls.request_of(models.StudyRequest, request, fields)))


def reference_prices(
    request: models.ReferenceRequest | Fields | None = None, /, **fields: Any
) -> models.ReferenceResult:
    """The model's own prices, by Fourier inversion or a PDE.

    Takes `model` and `payoffs`. Optional: `greeks`.
    """
    with _calls.calculations() as local:
        return local.references(_calls.request_of(models.ReferenceRequest, request, fields))


def paths(request: models.PathsRequest | Fields | None = None, /, **fields: Any) -> models.PathsResult:
    """Simulate `prices` and `variances`: NumPy arrays with a row for each path and a column for each time.

    Takes `model`, `times` and `paths`. Optional: `seed`, `scheme` and `steps`. With several assets, the
    arrays have a first axis for those.
    """
    with _calls.calculations() as local:
        return local.paths(_calls.request_of(models.PathsRequest, request, fields))


def calibrate(
    request: models.CalibrationRequest | Fields | None = None, /, **fields: Any
) -> models.CalibrationResult:
    """Fit the model to quotes, and say how well it fits.

    Takes the `request` of `read_quotes`, or `market` and `quotes`. Optional: `leverage`, `scenarios`,
    `fixed`, `bounds`, `start`, `previous`, `pull` and `feller`.
    """
    with _calls.calculations() as local:
        return cast(
            models.CalibrationResult, local.job(_calls.request_of(models.CalibrationRequest, request, fields))
        )


def read_quotes(*files: File, **settings: Any) -> models.QuoteFilesResult:
    """Turn files of quotes into the `request` of a calibration.

    Each file is a path or an open file: CSV, JSON, xlsx, xls or ods. The settings say what the files do not,
    such as `valuation_date`, `spot` and `rate`. An error names any that is needed.
    """
    with _calls.calculations() as local:
        return local.quotes(*_calls.upload_of(files, settings))


def lay_out_quotes(*files: File, **settings: Any) -> models.QuoteLayoutsResult:
    """Show how files of quotes are laid out, whether or not `read_quotes` can read them yet."""
    with _calls.calculations() as local:
        return local.layouts(*_calls.upload_of(files, settings))
