"""The few operations that Numba has no word for, written in LLVM's."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from heston_core.pricing.simd.compiler import CACHE_LINE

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


def _stack_array(_: Any, dtype: Any, length: Any) -> Any:
    array_type = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(array_type.dtype)
        data = cgutils.alloca_once(builder, element, size=length.literal_value)
        data.align = CACHE_LINE
        array, size = context.make_array(array_type)(context, builder), context.get_abi_sizeof(element)
        size, count = (context.get_constant(types.intp, n) for n in (size, length.literal_value))
        context.populate_array(array, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return array_type(dtype, length), emit


def _positive_bits(_: Any, values: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.FloatType(), 64)
        loaded = builder.load(
            builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=4
        )
        return builder.bitcast(builder.fcmp_ordered(">", loaded, ir.Constant(vector, None)), ir.IntType(64))

    return types.uint64(values, types.intp), emit


def _count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


# Scratch of a constant length, valid until the function returns. Unlike np.empty it is aligned, and the
# compiler knows that it overlaps nothing, so no loop over it has a scalar twin to fall back on.
stack_array: Callable[[Any, int], Any] = intrinsic(prefer_literal=True)(_stack_array)
# A float's bits as an unsigned integer, or the reverse.
reinterpret: Callable[[Any], Any] = intrinsic(_reinterpret)
# The sum of coefficients[n] x^n, in the precision of x.
polynomial: Callable[[Any, tuple[float, ...]], Any] = intrinsic(_polynomial)
# Lets a loop keep one partial sum per vector lane. The order is fixed once compiled.
add_in_any_order: Callable[[float, float], float] = intrinsic(_add_in_any_order)
# A bit for each of the 64 singles from an index on, set where that is above zero.
positive_bits: Callable[[Any, int], Any] = intrinsic(_positive_bits)
count_bits: Callable[[Any], int] = intrinsic(_count_bits)
