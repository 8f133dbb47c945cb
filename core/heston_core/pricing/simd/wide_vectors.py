"""A Numba compiler that asks LLVM for 512-bit vectors, where the processor has them.

Left alone, LLVM takes them on AMD's processors but stays at 256 bits on Intel's. Numba's setting for that
would reach a Python caller's own functions too, so each of ours gets an attribute instead.
"""

from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_ATTRIBUTE = '"prefer-vector-width"="512"'


class _Lower(Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        # llvmlite's own `add` takes only the attributes on its list.
        self.builder.function.attributes.update([_ATTRIBUTE])


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "lowering_with_wide_vectors"
    lowering_class = _Lower


class WideVectorCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipelines: list[Any] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (_Lowering if each is NativeLowering else each, title) for each, title in pipeline.passes
            ]
            pipeline.finalize()
        return pipelines
