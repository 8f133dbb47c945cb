"""What an option pays."""

from typing import Annotated, Any, get_args

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from heston_core.contract.fields import read_name, refuse
from heston_core.contract.payoffs.american import AmericanPayoff
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.barrier import BarrierPayoff, DoubleBarrierPayoff, TouchPayoff
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.payoffs.returns import CliquetPayoff, ForwardStartPayoff, VarianceSwapPayoff
from heston_core.contract.payoffs.script import ScriptPayoff

AnyPayoff = (
    EuropeanPayoff
    | AsianPayoff
    | BarrierPayoff
    | DoubleBarrierPayoff
    | TouchPayoff
    | AmericanPayoff
    | ForwardStartPayoff
    | VarianceSwapPayoff
    | CliquetPayoff
    | AutocallablePayoff
    | ScriptPayoff
)

_PAYOFF_BY_TYPE: dict[str, type[AnyPayoff]] = {
    name: payoff
    for payoff in get_args(AnyPayoff)
    for name in get_args(payoff.model_fields["type"].annotation)
}


def _read_payoff(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Pick the class here: pydantic's discriminator is case-sensitive and puts its tag in error paths."""
    if not isinstance(value, dict):
        return validate(value)
    if "type" not in value:
        refuse(("type",), f"Required: add it. Choose from: {', '.join(_PAYOFF_BY_TYPE)}.")
    try:
        name = read_name(value["type"], _PAYOFF_BY_TYPE)
    except ValueError as unknown:
        refuse(("type",), str(unknown))
    return _PAYOFF_BY_TYPE[name].model_validate(value | {"type": name})


Payoff = Annotated[AnyPayoff, Field(discriminator="type"), WrapValidator(_read_payoff)]
