"""Compiles every kernel afresh, and prints as JSON which of them have a scalar loop of arithmetic."""

import json
import math
import re

import numpy as np
from numba.core.controlflow import CFGraph

from heston_core.pricing.simd.compiler import KERNELS, kernel
from heston_core.pricing.warmup import warm_up
from tests.support.in_process import price

ARITHMETIC = re.compile(r"= (fadd|fsub|fmul|fdiv|fcmp|xor) |call [\w ]*(double|float) @")
LABEL = r'("?[\w.\-$]+"?)'
VECTOR = re.compile(r"<\d+ x ")


def basic_blocks(function):
    _, *pieces = re.split(rf"^{LABEL}:.*$", function, flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def innermost_loops(blocks):
    graph = CFGraph()
    for label in blocks:
        graph.add_node(label)
    for label, body in blocks.items():
        for target in re.findall(f"label %{LABEL}", body):
            graph.add_edge(label, target)
    graph.set_entry_point(next(iter(blocks)))
    graph.process()
    loops = graph.loops()
    return {
        header: "".join(map(blocks.get, loop.body))
        for header, loop in loops.items()
        if loop.body & loops.keys() == {header}
    }


def scalar_loops(module, function):
    """Innermost loops that compute, have no vector in them, and are not what a vector loop left over."""
    marks = set(re.findall(r'^(!\d+) = !\{!"llvm.loop.isvectorized"', module, re.MULTILINE))
    nodes = re.findall(r"^(!\d+) = distinct !\{(.*)\}", module, re.MULTILINE)
    vectorised = {name for name, parts in nodes if marks & set(parts.split(", "))}

    def is_leftover(header, text):
        return re.search(r"\.(prol|epil)", header) or vectorised & set(re.findall(r"!llvm.loop (!\d+)", text))

    return sum(
        bool(ARITHMETIC.search(text)) and not VECTOR.search(text) and not is_leftover(header, text)
        for header, text in innermost_loops(basic_blocks(function)).items()
    )


def describe(compiled):
    """A few kernels serve both precisions."""
    assert 1 <= len(compiled.signatures) <= 2, (compiled, compiled.signatures)
    versions = [describe_version(compiled, signature) for signature in compiled.signatures]
    return {name: max(version[name] for version in versions) for name in versions[0]}


def describe_version(compiled, signature):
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
