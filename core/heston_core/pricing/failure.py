class CalculationError(Exception):
    """A request that cannot be priced, however often it is tried."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)  # so that it can be pickled
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message


def overflow() -> CalculationError:
    return CalculationError(
        "overflow",
        "The simulation overflowed. An Euler variance explodes when kappa times the step exceeds 2: "
        "use more steps or quadratic_exponential, and check the units of the model.",
    )
