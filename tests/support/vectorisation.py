"""Compiles every kernel afresh, and prints as JSON which of them have a scalar loop of arithmetic."""

import json
import math
import re

import numpy as np
from numba.core.controlflow import CFGraph

from heston_core.pricing.simd.compiler import KERNELS, kernel
from heston_core.pricing.warmup import warm_up
from tests.support.in_process import price

ARITHMETIC = re.compile(r"= (fadd|fsub|fmul|fdiv|fcmp|xor) |@llvm\.(sqrt|exp|log|fshl)")
VECTOR = re.compile(r"<\d+ x ")


def scalar_loops(module, function):
    """Innermost loops that compute, have no vector in them, and are not the remainder of a vector loop."""
    remainders = set(re.findall(r'^(!\d+) = !\{!"llvm.loop.isvectorized"', module, re.MULTILINE))
    vectorised = {
        name
        for name, parts in re.findall(r"^(!\d+) = distinct !\{(.*)\}", module, re.MULTILINE)
        if remainders & set(parts.split(", "))
    }
    labels, bodies = (
        (pieces := re.split(r'^("?[\w.\-$]+"?):.*$', function, flags=re.MULTILINE))[1::2],
        pieces[2::2],
    )
    blocks, graph = dict(zip(labels, bodies, strict=True)), CFGraph()
    for label in blocks:
        graph.add_node(label)
    for label, body in blocks.items():
        for target in re.findall(r'label %("?[\w.\-$]+"?)', body):
            graph.add_edge(label, target)
    graph.set_entry_point(labels[0])
    graph.process()
    loops = graph.loops()
    innermost = (
        "".join(map(blocks.get, loop.body)) for loop in loops.values() if len(loop.body & loops.keys()) == 1
    )
    return sum(
        bool(ARITHMETIC.search(text))
        and not VECTOR.search(text)
        and not vectorised & set(re.findall(r"!llvm.loop (!\d+)", text))
        for text in innermost
    )


def describe(compiled):
    (signature,) = compiled.signatures
    module, name = compiled.inspect_llvm(signature), compiled.overloads[signature].fndesc.mangled_name
    function = re.search(rf"^define [^\n]*@{re.escape(name)}\(.*?^}}", module, re.MULTILINE | re.DOTALL)[0]
    return {
        "scalar_loops": scalar_loops(module, function),
        "uses_zmm": "zmm" in compiled.inspect_asm(signature),
    }


@kernel
def calls_libm(values):
    for i in range(len(values)):
        values[i] = math.erf(values[i])


if __name__ == "__main__":
    calls_libm(np.ones(1))
    warm_up()
    print(
        json.dumps(
            {"price": price().price, "kernels": {each.__qualname__: describe(each) for each in KERNELS}}
        )
    )
