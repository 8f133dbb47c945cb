"""Fits the model that a request asks for, and those of its scenarios."""

from typing import NamedTuple

import numpy as np

from heston_core.contract.calibration import CalibrationRequest, LeverageRequest
from heston_core.contract.fields import refuse
from heston_core.contract.leverage import LeverageSlice
from heston_core.contract.model import HestonModel
from heston_core.memo import cached_property
from heston_core.pricing.calibration.fit import ModelFit, Pull, calibrate
from heston_core.pricing.calibration.leverage.checked_fit import LeverageFit, fit_leverage
from heston_core.pricing.calibration.surface import Surface
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.inputs.market import market_of
from heston_core.pricing.inputs.parameter_limits import limits_of
from heston_core.pricing.inputs.quotes import quotes_of
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.pde.forward.mesh import ForwardProblem
from heston_core.pricing.simd.compiler import Doubles

_MOST_LEVERAGE_DATES = 120  # expiries and fixed drops, which keeps a fit to a few seconds


class FittedModel(NamedTuple):
    model: HestonModel
    errors: Doubles  # of volatility, in the order of the request's quotes
    leverage: LeverageFit | None


class ModelFitter:
    def __init__(self, request: CalibrationRequest) -> None:
        self.request = request
        self.quotes = quotes_of(request)
        self.limits = limits_of(request)
        # A surface is sorted, while the answer keeps the request's order.
        self.order = np.lexsort((self.quotes.log_strikes, self.quotes.maturities))
        horizon = float(self.quotes.maturities.max())
        self._market = market_of(request.market, horizon, ("market",)).for_paths or MarketCurves(spot=1.0)
        self.has_fixed_drops = self._market.has_fixed_drops
        self.date_count = len(np.unique(self.quotes.maturities)) + self._market.break_count(horizon)
        self._check()

    @cached_property
    def heston(self) -> ModelFit:
        """The plain model that fits best. A leverage is fitted on top of it."""
        return calibrate(self.surface(), self.limits, self.request.start.given(), self._pull)

    def surface(self, shift: float = 0.0) -> Surface:
        """`shift` is added to every volatility."""
        quotes, order = self.quotes, self.order
        volatilities = quotes.volatilities[order] + shift
        return Surface(
            quotes.maturities[order], quotes.log_strikes[order], volatilities, quotes.weights[order]
        )

    def as_asked(self) -> FittedModel:
        return self._with_leverage_if_asked(self.heston, self.surface(), self.request.leverage)

    def with_mixing(self, mixing: float) -> FittedModel:
        return self._with_leverage_if_asked(self.heston, self.surface(), LeverageRequest(mixing=mixing))

    def with_kappa(self, kappa: float) -> FittedModel:
        """The other parameters adjust."""
        limits = self.limits._replace(
            lowest=self.limits.lowest._replace(kappa=kappa), highest=self.limits.highest._replace(kappa=kappa)
        )
        if not limits.is_possible:
            raise CalculationError(
                "no_convergence", "No parameters within the bounds meet the Feller condition."
            )
        heston = calibrate(self.surface(), limits, self.heston.dynamics._asdict(), self._pull)
        return self._with_leverage_if_asked(heston, self.surface(), self.request.leverage)

    def with_volatilities_up(self, shift: float) -> FittedModel:
        """A leverage takes up the whole shift. Without one, the parameters must."""
        heston = self.heston
        if self.request.leverage is None:
            heston = calibrate(self.surface(shift), self.limits, heston.dynamics._asdict(), self._pull)
        return self._with_leverage_if_asked(heston, self.surface(shift), self.request.leverage)

    def _with_leverage_if_asked(
        self, heston: ModelFit, surface: Surface, leverage: LeverageRequest | None
    ) -> FittedModel:
        as_requested = np.argsort(self.order)
        if leverage is None:
            return FittedModel(self._model(heston.dynamics, None), heston.errors[as_requested], None)
        dynamics = heston.dynamics._replace(sigma=leverage.mixing * heston.dynamics.sigma)
        # A fixed drop that is cut breaks parity, so each quote must then be priced as the option that it is.
        signs = self.quotes.signs[self.order] if self.has_fixed_drops else None
        fit = fit_leverage(surface, ForwardProblem(dynamics, self._market), signs)
        return FittedModel(self._model(dynamics, self._slices(fit)), fit.errors[as_requested], fit)

    def _slices(self, fit: LeverageFit) -> list[LeverageSlice]:
        """Each ends on an expiry, as that was written."""
        written = (quote.maturity for quote in self.request.quotes)
        times = dict(zip(self.quotes.maturities.tolist(), written, strict=True))
        return [
            LeverageSlice(time=times[end], moneyness=table.moneyness, values=table.values)
            for end, table in zip(fit.ends, fit.tables, strict=True)
        ]

    def _model(self, dynamics: Dynamics, leverage: list[LeverageSlice] | None) -> HestonModel:
        return HestonModel(**dict(self.request.market), **dynamics._asdict(), leverage=leverage)

    @property
    def _pull(self) -> Pull:
        towards = self.request.previous.given()
        leverage = self.request.leverage
        if "sigma" in towards and leverage:
            # It has been through a mixing, which is taken to be today's. One of 0 has left nothing to go by.
            mixed_sigma = towards.pop("sigma")
            if mixed_sigma > 0 and leverage.mixing > 0:
                towards["sigma"] = mixed_sigma / leverage.mixing
        return Pull(towards, self.request.pull)

    def _check(self) -> None:
        distinct = self.quotes.distinct_count
        free = self.limits.free_count
        if distinct < max(free, 1):
            refuse(
                ("quotes",),
                f"{distinct} distinct quotes with weight are too few for {free} parameters. Add quotes, "
                "or fix some.",
            )
        if self.has_fixed_drops and not self.request.leverage:
            refuse(
                ("market", "dividend_drop"),
                "The five parameters are fitted to prices under proportional drops. Add `leverage`, whose "
                "fit honours fixed ones, or leave this out.",
            )
        if self.request.leverage and self.date_count > _MOST_LEVERAGE_DATES:
            refuse(
                ("leverage",),
                f"The quotes' expiries and any fixed drops come to {self.date_count} dates, and a leverage "
                f"can be fitted to {_MOST_LEVERAGE_DATES}. Drop some expiries.",
            )
