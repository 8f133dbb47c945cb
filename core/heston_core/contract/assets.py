"""Several assets, which stand in place of one model."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    FailFast,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import (
    Input,
    Location,
    Number,
    described,
    plain_message,
    quoted,
    read_number,
    refuse,
)
from heston_core.contract.model import RATE, HestonModel, RatePillar

MOST_ASSETS = 10
_LONGEST_NAME = 40
_HIGHEST_FX_VOLATILITY = 2
_NOT_IN_A_NAME = "\"'\\#"  # a script could not write these in price("...")
_ROUNDING = 1e-9  # by which a computed matrix may miss its symmetry, or its ones
_EXAMPLE_MODEL = {"spot": 100, "v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma": 0.8, "rho": -0.75}
EXAMPLE_ASSETS: dict[str, Any] = {
    "assets": [{"name": "SPX", "model": _EXAMPLE_MODEL}, {"name": "SX5E", "model": _EXAMPLE_MODEL}],
    "correlation": 0.7,
}


def _read_name(name: object) -> str:
    if type(name) is int:  # as Tokyo's tickers are
        name = str(name)
    if not isinstance(name, str):
        raise ValueError("Must be the name of one asset, in quotes.")
    is_plain = name.isprintable() and name == name.strip() and set(name).isdisjoint(_NOT_IN_A_NAME)
    if not (is_plain and 0 < len(name) <= _LONGEST_NAME):
        raise ValueError(
            f"{quoted(name)} is no name for an asset. Use 1 to {_LONGEST_NAME} characters, without quotes, "
            "\\ or #, and with no space at either end."
        )
    return name


def unknown_asset(name: str, known: Sequence[str]) -> str:
    return f"{quoted(name)} is not among the model's assets. Choose from: {', '.join(known)}."


def _read_entry(value: object) -> float:
    entry = read_number(value)
    if abs(entry) > 1 + _ROUNDING:
        raise ValueError(f"{entry:g} is no correlation. Write a fraction from -1 to 1: 0.7 for 70%.")
    return min(max(entry, -1.0), 1.0)


AssetName = Annotated[str, BeforeValidator(_read_name)]
_Entry = Annotated[float, Field(ge=-1, le=1), BeforeValidator(_read_entry)]
_MATRIX: TypeAdapter[list[list[float]]] = TypeAdapter(
    Annotated[list[Annotated[list[_Entry], FailFast()]], FailFast()]
)


def _read_correlation(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    """Pick the form here, or each error would come twice, once for either form."""
    if not isinstance(value, list):
        return _read_entry(value)
    if not all(isinstance(row, list) for row in value):
        raise ValueError("Give one number, or the whole matrix as a list of rows: [[1, 0.7], [0.7, 1]].")
    try:
        return _MATRIX.validate_python(value)
    except ValidationError as failure:
        error = failure.errors()[0]
        refuse(error["loc"], plain_message(error))


Correlation = Annotated[_Entry | list[list[_Entry]], WrapValidator(_read_correlation)]


class Quanto(Input):
    """The asset is quoted in a foreign currency, and paid on as if at a fixed exchange rate."""

    fx_volatility: Number = described(
        "Of the exchange rate.", 0.08, "fraction per square root of a year", ge=0
    )
    correlation: _Entry = described(
        "Of the asset's price with the value of its own currency, in the currency of the payments.",
        -0.2,
        "none",
    )

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if self.fx_volatility > _HIGHEST_FX_VOLATILITY:
            refuse(
                ("fx_volatility",),
                f"Must be at most {_HIGHEST_FX_VOLATILITY}. Write a fraction: 0.08 for 8%.",
            )
        return self


class Asset(Input):
    """One of several assets."""

    name: AssetName = described("Your name for it, by which payoffs and scenarios refer to it.", "SPX")
    model: HestonModel = described("In its own currency, as its calibration returned it.", _EXAMPLE_MODEL)
    quanto: Quanto | None = described(
        "Needed if its currency is not that of the payments.",
        {"fx_volatility": 0.08, "correlation": -0.2},
        default=None,
    )

    @property
    def quanto_drift(self) -> float:
        """Of its price's Brownian motion, as seen in the payments' currency."""
        return -self.quanto.correlation * self.quanto.fx_volatility if self.quanto else 0.0


class SeveralAssets(Input):
    """Assets that each have a Heston model of their own, and move together."""

    assets: list[Asset] = described(
        f"From 2 to {MOST_ASSETS}, with the same valuation date and day count. A quanto may stand alone.",
        EXAMPLE_ASSETS["assets"],
        fail_fast=True,
    )
    correlation: Correlation | None = described(
        "Of the prices' Brownian motions: one number for all pairs, or a matrix in the order of `assets`. "
        "The returns are less correlated than this.",
        0.7,
        "none",
        default=None,
    )
    return_correlation: Correlation | None = described(
        "Instead of `correlation`: that of the daily returns, from now to the request's last maturity.",
        0.55,
        "none",
        default=None,
    )
    rate: Number | None = described(
        "That of the payments' currency. By default they are discounted on the first asset's rates.",
        0.04,
        RATE,
        default=None,
        ge=-100,
        le=100,
    )
    rate_curve: list[RatePillar] | None = described(
        "Replaces `rate`.", [{"time": "6M", "rate": 0.041}], default=None
    )

    @property
    def names(self) -> list[str]:
        return [asset.name for asset in self.assets]

    @property
    def spots(self) -> dict[str, float]:
        return {asset.name: asset.model.spot for asset in self.assets}

    @property
    def has_own_rates(self) -> bool:
        return self.rate is not None or self.rate_curve is not None

    @property
    def correlation_field(self) -> str:
        """The one of the two that is given."""
        return "correlation" if self.return_correlation is None else "return_correlation"

    @property
    def given_matrix(self) -> list[list[float]]:
        given = getattr(self, self.correlation_field)
        if isinstance(given, list):
            return given
        indices = range(len(self.assets))
        return [[1.0 if row == column else given for column in indices] for row in indices]

    def located_models(self, owner: Location) -> dict[Location, HestonModel]:
        """Each asset's model by its place in the request. `owner` is the place of the whole."""
        return {(*owner, "assets", index, "model"): asset.model for index, asset in enumerate(self.assets)}

    def calendars(self, owner: Location) -> dict[str, Calendar]:
        """By the asset's name. They differ only in their business days."""
        located = self.located_models(owner).items()
        return dict(zip(self.names, (model.calendar_of_dates(at) for at, model in located), strict=True))

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        self._check_assets()
        given = sum(each is not None for each in (self.correlation, self.return_correlation))
        if given > 1 or (given == 0 and len(self.assets) > 1):
            refuse(
                ("correlation",),
                "Give either correlation, of the Brownian motions, or return_correlation, as it is measured "
                "from daily returns; and not both.",
            )
        _check_matrix(self.given_matrix, len(self.assets), (self.correlation_field,))
        if self.rate_curve == []:
            refuse(("rate_curve",), "Is empty. Add a pillar, or leave it out.")
        if self.rate_curve and self.rate:
            refuse(("rate_curve",), "Replaces `rate`, which is given too. Keep one of the two.")
        return self

    def _check_assets(self) -> None:
        if len(self.assets) > MOST_ASSETS:
            refuse(("assets",), f"Has {len(self.assets)}, and takes at most {MOST_ASSETS}. Leave some out.")
        if len(self.assets) < 2 and not any(asset.quanto for asset in self.assets):
            refuse(
                ("assets",),
                "Takes two assets or more, or one quanto. Give any other's model directly as the model.",
            )
        first = self.assets[0].model
        for index, asset in enumerate(self.assets):
            if asset.name in self.names[:index]:
                refuse(("assets", index, "name"), f"{quoted(asset.name)} is taken. Give each asset its own.")
            for field, is_the_same in (
                ("valuation_date", _now_of(asset.model) == _now_of(first)),
                ("day_count", asset.model.day_count == first.day_count),
            ):
                if not is_the_same:
                    refuse(
                        ("assets", index, "model", field),
                        f"Is {getattr(asset.model, field) or 'missing'}, and that of assets[0] is "
                        f"{getattr(first, field) or 'missing'}. All assets share one clock. Give them the "
                        f"same {field}, and calibrate anew if their quotes are from different days.",
                    )


def _now_of(model: HestonModel) -> datetime | None:
    return Calendar.of(model.valuation_date, model.day_count).now


def _check_matrix(matrix: list[list[float]], size: int, at: Location) -> None:
    if len(matrix) != size:
        refuse(at, f"Has {len(matrix)} rows for {size} assets. Give a row for each, or one number for all.")
    for row, entries in enumerate(matrix):
        if len(entries) != size:
            refuse((*at, row), f"Has {len(entries)} entries for {size} assets. Write the whole row.")
    for row, entries in enumerate(matrix):
        if abs(entries[row] - 1) > _ROUNDING:
            refuse((*at, row, row), f"Is {entries[row]:g}, on the diagonal. Write 1: it is no covariance.")
        for column, entry in enumerate(entries[:row]):
            mirrored = matrix[column][row]
            if abs(entry - mirrored) > _ROUNDING:
                fault = f"Is {entry:.10g}, but [{column}][{row}] is {mirrored:.10g}."
                refuse((*at, row, column), f"{fault} Make the matrix symmetric.")


AnyModel = HestonModel | SeveralAssets


def models_in(model: AnyModel) -> list[HestonModel]:
    return [asset.model for asset in model.assets] if isinstance(model, SeveralAssets) else [model]


def _read_model(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Pick the class here, so that an error speaks only of the one that was meant."""
    if isinstance(value, AnyModel):
        return validate(value)
    if hasattr(value, "model"):  # a Python caller's calibration, asset or request
        raise ValueError(f"Is a {type(value).__name__}. Give its `model`.")
    has_assets = isinstance(value, dict) and "assets" in value
    return (SeveralAssets if has_assets else HestonModel).model_validate(value)


Model = Annotated[AnyModel, WrapValidator(_read_model)]
