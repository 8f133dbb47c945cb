"""The few operations that Numba has no word for, written in LLVM's.

Kernels call the names at the end of this file. Behind each stands a function that is given the types of the
arguments, and returns the operation's signature and an `emit` that writes its instructions.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from heston_core.pricing.simd.compiler import CACHE_LINE

WORD_BITS = 64  # the lanes that `bits_below` tests at once
_MOST_TERMS_IN_ONE_CHAIN = 6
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

        if len(terms) <= _MOST_TERMS_IN_ONE_CHAIN:
            return horner(terms, point)
        # Even and odd powers apart: two short chains of dependent operations instead of one long one.
        square = builder.fmul(point, point)
        even = horner(terms[::2], square)
        odd = horner(terms[1::2], square)
        return horner([even, odd], point)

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
        array = context.make_array(array_type)(context, builder)
        size = context.get_constant(types.intp, context.get_abi_sizeof(element))
        count = context.get_constant(types.intp, length.literal_value)
        context.populate_array(array, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return array_type(dtype, length), emit


def _bits_below(_: Any, values: Any, start: Any, limit: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.FloatType(), WORD_BITS)
        address = builder.gep(data, [arguments[1]])
        singles = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
        in_first_lane = builder.insert_element(ir.Constant(vector, None), arguments[2], ir.IntType(32)(0))
        all_from_the_first = ir.Constant(ir.VectorType(ir.IntType(32), WORD_BITS), None)
        limits = builder.shuffle_vector(in_first_lane, in_first_lane, all_from_the_first)
        is_below = builder.fcmp_ordered("<", singles, limits)
        return builder.bitcast(is_below, ir.IntType(WORD_BITS))

    return types.uint64(values, types.intp, types.float32), emit


def _count_bits(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(*arguments)

    return types.int64(types.uint64), emit


# Scratch of a constant length, valid until the function returns. Unlike np.empty it is aligned, and the
# compiler knows that it overlaps nothing, so no loop over it has a scalar twin to fall back on.
stack_array: Callable[[Any, int], Any] = intrinsic(prefer_literal=True)(_stack_array)
# A float's bits as an unsigned integer, or the reverse.
reinterpret: Callable[[Any], Any] = intrinsic(_reinterpret)
# The sum of coefficients[n] x^n, in the precision of x.
polynomial: Callable[[Any, tuple[float, ...]], Any] = intrinsic(_polynomial)
# Lets a loop keep one partial sum per vector lane. The order is fixed once compiled.
add_in_any_order: Callable[[float, float], float] = intrinsic(_add_in_any_order)
# A bit for each of the WORD_BITS singles from an index on, set where that is below a limit.
bits_below: Callable[[Any, int, Any], Any] = intrinsic(_bits_below)
# How many bits of a word are set.
count_bits: Callable[[Any], int] = intrinsic(_count_bits)
