"""Errors, as RFC 9457 problem documents."""

from heston_core.contract.fields import Output, described


class FieldError(Output):
    """One thing wrong with the input."""

    field: str = described("Path of the field; `body` for the body as a whole.", "payoff.fixing_times[2]")
    message: str = described("What is wrong, and the cure.", "1.5 is past the maturity, 1.0.")


class Problem(Output):
    """An RFC 9457 problem document."""

    type: str = described("Always `about:blank`: the status says what kind of problem it is.", "about:blank")
    title: str = described("Name of the HTTP status.", "Unprocessable Content")
    status: int = described("The HTTP status.", 422, "none")
    detail: str = described("What went wrong, and the cure.", "model.v0: Must be at least 0, not -1.")
    errors: list[FieldError] = described("The fields at fault, when the input was invalid.", [])
