"""A job's request as chunks to run, and their merged state as a result."""

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.choices import StudyMethod
from heston_core.contract.requests import JobRequest, PortfolioRequest, PriceRequest, StudyRequest
from heston_core.pricing.calculations.base import Calculation
from heston_core.pricing.calculations.calibration.job import Calibration
from heston_core.pricing.calculations.portfolio import PortfolioCalculation
from heston_core.pricing.calculations.price import PriceCalculation
from heston_core.pricing.calculations.studies.deterministic import DeterministicStudy
from heston_core.pricing.calculations.studies.sampled import SampledStudy
from heston_core.pricing.inputs.size_limits import DEFAULT_SIZE_LIMITS, SizeLimits


def calculation_for(request: JobRequest, size_limits: SizeLimits = DEFAULT_SIZE_LIMITS) -> Calculation:
    """Raises a ValidationError that names the field if the request cannot be priced."""
    match request:
        case PriceRequest():
            return PriceCalculation(request, size_limits)
        case CalibrationRequest():
            return Calibration(request)
        case PortfolioRequest():
            return PortfolioCalculation(request, size_limits)
        case StudyRequest(method=StudyMethod.DETERMINISTIC):
            return DeterministicStudy(request, size_limits)
        case StudyRequest():
            return SampledStudy(request, size_limits)
