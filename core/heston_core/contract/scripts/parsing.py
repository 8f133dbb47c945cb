"""From a script's text to our own tree. Python's `ast` only reads the text: no code is made from it."""

import ast
import math
import textwrap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

from heston_core.contract.hints import nearest
from heston_core.contract.scripts import tree
from heston_core.contract.scripts.limits import MOST_NESTING, MOST_OPERATIONS
from heston_core.contract.scripts.screening import screened
from heston_core.contract.scripts.tree import Block, Expression, Place, ScriptError, Statement

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.USub: "negative",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_START = Place(1, 1)
_TOO_DEEP = f"This is nested over {MOST_NESTING} deep. Put a part of it in a variable, or in another event."
_AS_IN_PYTHON = "Write as in Python: a statement on each line, a colon after `if`, and its block indented."
_NO_DECIMAL_COMMA = "A number takes a decimal point, and no comma."

# Before Python 3.11.8, two threads in `ast.parse` can spoil each other's count of its depth.
_ONE_PARSE_AT_A_TIME = threading.Lock()


def parse(text: str) -> Block:
    """Raises a ScriptError at the first mistake."""
    code = screened(text)
    if not code.strip():
        raise ScriptError(_START, "The script is empty. Write a statement, or leave the event out.")
    unindented = textwrap.dedent(code)
    margin = _first_indent(code) - _first_indent(unindented)
    return _Translator(margin).block(_python_statements(unindented, margin))


def _first_indent(code: str) -> int:
    line = next(line for line in code.split("\n") if line.strip())
    return len(line) - len(line.lstrip())


def _python_statements(code: str, margin: int) -> list[ast.stmt]:
    try:
        with _ONE_PARSE_AT_A_TIME:
            return ast.parse(code).body
    except SyntaxError as mistake:
        place = Place(mistake.lineno or 1, margin + max(mistake.offset or 1, 1))
        raise ScriptError(place, _in_our_words(mistake)) from None
    except (RecursionError, MemoryError):  # the parser's own stack is full
        raise ScriptError(_START, _TOO_DEEP) from None


def _in_our_words(mistake: SyntaxError) -> str:
    if "'=='" in mistake.msg:
        return "A single = sets a variable. Write == to compare."
    if "forgot a comma" in mistake.msg:
        return "An operator or a comma is missing."
    return f"{mistake.msg[0].upper()}{mistake.msg[1:].rstrip('.')}. {_AS_IN_PYTHON}"


class _Translator:
    """Turns each form that the language has into our own, and refuses any other."""

    def __init__(self, margin: int) -> None:
        self._margin = margin  # the indent that all lines had
        self._depth = 0
        self._operations = 0

    def block(self, nodes: list[ast.stmt]) -> Block:
        block: Block = ()
        for node in nodes:
            if tree.always_stops(block):
                raise self._mistake(node, "This never runs, as the trade has stopped. Put it before stop().")
            with self._inside(node):
                block += (self._statement(node),)
        return block

    def _statement(self, node: ast.stmt) -> Statement:
        match node:
            case ast.Assign(targets=[ast.Name() as target]):
                return tree.Assignment(self._name(target), self._expression(node.value))
            case ast.AugAssign(target=ast.Name() as target):
                value = self._operation(node, node.op, target, node.value)
                return tree.Assignment(self._name(target), value)
            case ast.Assign() | ast.AugAssign():
                raise self._mistake(node, "Set one variable at a time: name = value.")
            case ast.If():
                return tree.Branch(
                    self._expression(node.test), self.block(node.body), self.block(node.orelse)
                )
            case ast.Expr(ast.Call(ast.Name("pay"), [amount], keywords=[])):
                return tree.Pay(self._expression(amount))
            case ast.Expr(ast.Call(ast.Name("pay"))):
                raise self._mistake(node, f"pay takes one amount, on the event's date. {_NO_DECIMAL_COMMA}")
            case ast.Expr(ast.Call(ast.Name("stop"), [], keywords=[])):
                return tree.Stop()
            case ast.Expr(ast.Call(ast.Name("stop")) | ast.Name("stop")):
                raise self._mistake(node, "Write stop(), with nothing in its brackets.")
            case ast.Expr(value):
                self._expression(value)  # it may hold a plainer mistake
                raise self._mistake(node, "This value is not used. Set a variable to it, or pay(...) it.")
        raise self._mistake(node, "This is no statement. Write an assignment, an `if`, pay(...) or stop().")

    def _expression(self, node: ast.expr) -> Expression:
        with self._inside(node):
            match node:
                case ast.Constant(int() | float() as number):
                    return self._constant(node, number)
                case ast.Name():
                    return self._name(node)
                case ast.BinOp(left, operator, right):
                    return self._operation(node, operator, left, right)
                case ast.UnaryOp(ast.UAdd(), operand):
                    return self._expression(operand)
                case ast.UnaryOp(operator, operand):
                    return self._operation(node, operator, operand)
                case ast.Compare():
                    return self._comparison(node)
                case ast.BoolOp(operator, operands):
                    return tree.Logical(_OPERATORS[type(operator)], tuple(map(self._expression, operands)))
                case ast.IfExp(test, if_true, if_false):
                    return tree.Choice(*map(self._expression, (test, if_true, if_false)))
                case ast.Call(ast.Name(tree.PRICE), [ast.Constant(str() as asset)], keywords=[]):
                    return tree.Name(tree.price_name(asset), self._place(node))
                case ast.Call(ast.Name(tree.PRICE)):
                    raise self._mistake(node, 'price takes the name of one asset, in quotes: price("SPX").')
                case ast.Call(ast.Name(function), arguments, keywords=[]):
                    return self._call(node, function, arguments)
                case ast.Tuple():
                    raise self._mistake(node, f"Write one value here. {_NO_DECIMAL_COMMA}")
        functions = ", ".join(tree.FUNCTIONS)
        raise self._mistake(node, f"This is not in the language. Use numbers, names, operators, {functions}.")

    def _constant(self, node: ast.expr, number: float) -> tree.Constant:
        value = float(str(number))  # a huge integer overflows to infinity only by way of text
        if math.isinf(value):
            raise self._mistake(node, "This number is too large. Write one below 1e308.")
        return tree.Constant(value)

    def _name(self, node: ast.Name) -> tree.Name:
        if node.id in (*tree.FUNCTIONS, *tree.ACTIONS):
            raise self._mistake(
                node, f"`{node.id}` is a function. Write {node.id}(...), or use another name."
            )
        return tree.Name(node.id, self._place(node))

    def _operation(self, node: ast.expr | ast.stmt, operator: ast.AST, *operands: ast.expr) -> tree.Operation:
        if type(operator) not in _OPERATORS:
            raise self._mistake(node, "This operator is not in the language. Use +, -, *, / or **.")
        translated = tuple(map(self._expression, operands))
        return tree.Operation(_OPERATORS[type(operator)], translated, self._place(node))

    def _comparison(self, node: ast.Compare) -> Expression:
        """A chain, such as a < b < c, holds where each of its links does."""
        pairs = pairwise([node.left, *node.comparators])
        links = [self._operation(node, sign, *pair) for sign, pair in zip(node.ops, pairs, strict=True)]
        return links[0] if len(links) == 1 else tree.Logical("and", tuple(links))

    def _call(self, node: ast.expr, function: str, arguments: list[ast.expr]) -> tree.Operation:
        if function in tree.ACTIONS:
            raise self._mistake(node, f"`{function}` gives no value. Write it as a statement of its own.")
        if function not in tree.FUNCTIONS:
            raise self._mistake(node, _unknown_function(function))
        if function in tree.OF_ONE_NUMBER and len(arguments) != 1:
            raise self._mistake(node, f"`{function}` takes one number. {_NO_DECIMAL_COMMA}")
        if function in tree.OF_SEVERAL_NUMBERS and len(arguments) < 2:
            cure = f"For one over dates, keep it in a variable: x = {function}(x, spot)."
            raise self._mistake(node, f"`{function}` takes two numbers or more. {cure}")
        return tree.Operation(function, tuple(map(self._expression, arguments)), self._place(node))

    @contextmanager
    def _inside(self, node: ast.expr | ast.stmt) -> Iterator[None]:
        """Counts the node toward the limits."""
        self._depth += 1
        self._operations += 1
        if self._depth > MOST_NESTING:
            raise self._mistake(node, _TOO_DEEP)
        if self._operations > MOST_OPERATIONS:
            cure = "Split it into several events."
            raise self._mistake(node, f"The script passes the limit of {MOST_OPERATIONS} operations. {cure}")
        yield
        self._depth -= 1

    def _place(self, node: ast.expr | ast.stmt) -> Place:
        return Place(node.lineno, self._margin + node.col_offset + 1)

    def _mistake(self, node: ast.expr | ast.stmt, fault: str) -> ScriptError:
        return ScriptError(self._place(node), fault)


def _unknown_function(name: str) -> str:
    known = (*tree.FUNCTIONS, *tree.ACTIONS)
    meant = "log" if name == "ln" else nearest(name, known)
    guess = f" Did you mean `{meant}`?" if meant else ""
    return f"`{name[:40]}` is no function.{guess} There are: {', '.join(known)}."
