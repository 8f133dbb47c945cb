class CalculationError(Exception):
    """A request that cannot be priced, however often it is tried."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code, self.message = code, message
