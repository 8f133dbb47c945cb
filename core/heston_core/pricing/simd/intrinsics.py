"""The few operations that Numba has no word for, written in LLVM's."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

_SAME_WIDTH = {
    types.float32: types.uint32,
    types.uint32: types.float32,
    types.float64: types.uint64,
    types.uint64: types.float64,
}


def _reinterpret(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return _SAME_WIDTH[value](value), emit


def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        point, constants = arguments
        terms = [
            context.cast(builder, builder.extract_value(constants, power), coefficients.dtype, x)
            for power in range(len(coefficients))
        ]

        def horner(terms: list[Any], at: Any) -> Any:
            if len(terms) == 1:
                return terms[0]
            return builder.fadd(terms[0], builder.fmul(at, horner(terms[1:], at)))

        if len(terms) <= 6:
            return horner(terms, point)
        # Even and odd powers apart: two short chains of dependent operations instead of one long one.
        square = builder.fmul(point, point)
        return horner([horner(terms[::2], square), horner(terms[1::2], square)], point)

    return x(x, coefficients), emit


def _add_in_any_order(_: Any, total: Any, term: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64), emit


# A float's bits as an unsigned integer, or the reverse.
reinterpret: Callable[[Any], Any] = intrinsic(_reinterpret)
# The sum of coefficients[n] x^n, in the precision of x.
polynomial: Callable[[Any, tuple[float, ...]], Any] = intrinsic(_polynomial)
# Lets a loop keep one partial sum per vector lane. The order is fixed once compiled.
add_in_any_order: Callable[[float, float], float] = intrinsic(_add_in_any_order)
