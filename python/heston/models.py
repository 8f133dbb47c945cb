"""The parts of requests and results, under their names in the OpenAPI document.

Their constructors and fields are public, as are `model_copy`, `model_dump` and `model_dump_json`.
"""

from heston_core.contract.assets import Asset, Quanto, SeveralAssets
from heston_core.contract.calibration import (
    Bounds,
    CalibrationRequest,
    CalibrationResult,
    FittedExpiry,
    FittedLeverage,
    FittedParameter,
    FittedQuote,
    LeverageRequest,
    Parameters,
    Quote,
)
from heston_core.contract.choices import (
    Average,
    Combine,
    DayCount,
    Direction,
    DividendDrop,
    Greek,
    Knock,
    KnockInWatch,
    PaymentTime,
    Roll,
    Scheme,
    Side,
    StudyMethod,
)
from heston_core.contract.leverage import LeverageSlice
from heston_core.contract.model import (
    CashDividend,
    DividendPillar,
    ForwardPillar,
    HestonModel,
    Market,
    RatePillar,
)
from heston_core.contract.paths import PathsRequest, PathsResult
from heston_core.contract.payoffs.american import AmericanPayoff
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.barrier import BarrierPayoff, DoubleBarrierPayoff, TouchPayoff
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.payoffs.returns import CliquetPayoff, ForwardStartPayoff, VarianceSwapPayoff
from heston_core.contract.payoffs.script import ScriptEvent, ScriptPayoff
from heston_core.contract.quote_files import DroppedQuotes, FileReading, QuoteFilesResult, QuoteFilters
from heston_core.contract.quote_layouts import (
    BlockLayout,
    ColumnLayout,
    FileLayout,
    QuoteLayoutsResult,
    SectionLayout,
    SheetLayout,
    StatedValue,
)
from heston_core.contract.requests import (
    PortfolioRequest,
    Position,
    PriceRequest,
    ReferenceRequest,
    StudyRequest,
)
from heston_core.contract.results import (
    CallChance,
    Estimate,
    GreekEstimate,
    GreekValue,
    PortfolioResult,
    PositionResult,
    PriceResult,
    ReferencePrice,
    ReferenceResult,
    ResultWarning,
    ScheduleDates,
    ScriptDate,
    ScriptResult,
    ScriptVariable,
)
from heston_core.contract.scenarios import Scenario, ScenarioResult
from heston_core.contract.schedules import Schedule
from heston_core.contract.study_results import ExtrapolatedPrice, StepsForTarget, StudyLevel, StudyResult
from heston_core.contract.underlying import Underlying

__all__ = [
    "AmericanPayoff",
    "AsianPayoff",
    "Asset",
    "AutocallablePayoff",
    "Average",
    "BarrierPayoff",
    "BlockLayout",
    "Bounds",
    "CalibrationRequest",
    "CalibrationResult",
    "CallChance",
    "CashDividend",
    "CliquetPayoff",
    "ColumnLayout",
    "Combine",
    "DayCount",
    "Direction",
    "DividendDrop",
    "DividendPillar",
    "DoubleBarrierPayoff",
    "DroppedQuotes",
    "Estimate",
    "EuropeanPayoff",
    "ExtrapolatedPrice",
    "FileLayout",
    "FileReading",
    "FittedExpiry",
    "FittedLeverage",
    "FittedParameter",
    "FittedQuote",
    "ForwardPillar",
    "ForwardStartPayoff",
    "Greek",
    "GreekEstimate",
    "GreekValue",
    "HestonModel",
    "Knock",
    "KnockInWatch",
    "LeverageRequest",
    "LeverageSlice",
    "Market",
    "Parameters",
    "PathsRequest",
    "PathsResult",
    "PaymentTime",
    "PortfolioRequest",
    "PortfolioResult",
    "Position",
    "PositionResult",
    "PriceRequest",
    "PriceResult",
    "Quanto",
    "Quote",
    "QuoteFilesResult",
    "QuoteFilters",
    "QuoteLayoutsResult",
    "RatePillar",
    "ReferencePrice",
    "ReferenceRequest",
    "ReferenceResult",
    "ResultWarning",
    "Roll",
    "Scenario",
    "ScenarioResult",
    "Schedule",
    "ScheduleDates",
    "Scheme",
    "ScriptDate",
    "ScriptEvent",
    "ScriptPayoff",
    "ScriptResult",
    "ScriptVariable",
    "SectionLayout",
    "SeveralAssets",
    "SheetLayout",
    "Side",
    "StatedValue",
    "StepsForTarget",
    "StudyLevel",
    "StudyMethod",
    "StudyRequest",
    "StudyResult",
    "TouchPayoff",
    "Underlying",
    "VarianceSwapPayoff",
]
