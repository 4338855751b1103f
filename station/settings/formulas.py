"""Parsing the formula of a computed channel. Python's parser reads it, and nothing ever runs it as code."""

import ast
import difflib
import graphlib
import re
import warnings
from collections.abc import Collection, Mapping
from functools import lru_cache

from station.support.errors import UserError, suggest

MAX_LENGTH = 1000  # characters
MAX_DEPTH = 100
MAX_FORMULAS = 200
_FUNCTIONS = {"abs": 1, "sqrt": 1, "min": None, "max": None}  # with its number of arguments; None is two or more
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod)
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_FOREIGN_SIGN = re.compile(r"[^\w\s.,()+\-*/%<>=!]|//|<<|>>|(?<![<>=!])=(?!=)", re.ASCII)
_ADVICE = {
    "^": "write a power as **",
    "=": "compare with ==",
    "//": "for a whole quotient, write (x - x % y) / y",
    **dict.fromkeys(("&", "|", "<<", ">>"), "take bits apart with % and /, or join tests with and, or"),
    **dict.fromkeys("[]{}", "use round brackets"),
    "−": "use the plain minus sign",
    "×": "multiply with *",
}
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep; split it in two"
_SOMETHING_MISSING = "a number or an operator is missing"
_SYNTAX_FAULTS = {
    "expected 'else'": "`if` needs an `else`",
    "leading zeros": "a number cannot begin with 0",
    "too many nested": _TOO_DEEP,
}
_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*")
_SHOWN = 20  # characters from the place of a fault on


def fault_at(text: str, place: int, problem: str) -> UserError:
    rest = " ".join(text[place : place + _SHOWN].split())
    return UserError(f"at character {place + 1} ({rest!r}), {problem}" if rest else f"at its end, {problem}")


def _is_number(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def _call_problem(node: ast.Call) -> str | None:
    if not isinstance(node.func, ast.Name) or node.func.id not in _FUNCTIONS:
        return f"the only functions are {', '.join(_FUNCTIONS)}; multiply with *"
    wanted = _FUNCTIONS[node.func.id]
    if node.keywords or (len(node.args) != wanted if wanted else len(node.args) < 2):
        return f"{node.func.id} takes {'one number' if wanted else 'two or more numbers'}"
    return None


def _operands(node: ast.expr, text: str) -> list[ast.expr]:
    """Of a node that is in the language."""
    problem: str | None = "this is not a number, a channel or one of a formula's operations"
    match node:
        case ast.Name():
            return []
        case ast.Constant(value=int() | float() as number) if _is_number(node):
            if abs(number) <= 1e300:
                return []
            problem = "this number is too large"
        case ast.BinOp(op=operator) if isinstance(operator, _OPERATORS):
            return [node.left, node.right]
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() | ast.Not()):
            return [node.operand]
        case ast.BoolOp():
            return node.values
        case ast.IfExp():
            return [node.test, node.body, node.orelse]
        case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[choices]):
            return [node.left, *(choices.elts if isinstance(choices, ast.Tuple) and choices.elts else [choices])]
        case ast.Compare() if all(isinstance(operator, _COMPARISONS) for operator in node.ops):
            return [node.left, *node.comparators]
        case ast.Call() if not (problem := _call_problem(node)):
            return node.args
        case ast.Tuple():
            problem = "a list in brackets can only follow `in`; write decimals with a point"
    raise fault_at(text, node.col_offset - 1, str(problem))


def _nodes(root: ast.expr, text: str) -> list[ast.expr]:
    found, waiting = [], [(root, 1)]
    while waiting:
        node, depth = waiting.pop()
        if depth > MAX_DEPTH:
            raise fault_at(text, node.col_offset - 1, _TOO_DEEP)
        found.append(node)
        waiting += [(operand, depth + 1) for operand in reversed(_operands(node, text))]
    return found


def _unmatched_bracket(text: str) -> tuple[int, str] | None:
    opened = []
    for place, sign in enumerate(text):
        if sign == "(":
            opened.append(place)
        elif sign == ")" and not opened:
            return place, "this bracket closes nothing"
        elif sign == ")":
            opened.pop()
    return (opened[-1], "this bracket is never closed") if opened else None


@lru_cache(maxsize=1024)
def parse(text: str) -> ast.expr:
    """Only what docs/station-file.md lists gets through."""
    if not text.strip():
        raise UserError("it is empty")
    if sign := _FOREIGN_SIGN.search(text):
        advice = _ADVICE.get(sign[0])
        raise fault_at(text, sign.start(), f"a formula cannot have {sign[0]!r}" + (f"; {advice}" if advice else ""))
    if unmatched := _unmatched_bracket(text):
        raise fault_at(text, *unmatched)
    one_line = re.sub(r"\s", " ", text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = ast.parse(f"({one_line})", mode="eval").body  # in brackets, it may begin with a space
    except SyntaxError as error:
        problem = next((ours for theirs, ours in _SYNTAX_FAULTS.items() if theirs in error.msg), _SOMETHING_MISSING)
        raise fault_at(text, max(0, (error.offset or 2) - 2), problem) from None
    except (RecursionError, MemoryError):
        raise UserError(_TOO_DEEP) from None
    _nodes(root, text)
    return root


@lru_cache(maxsize=1024)
def inputs_of(text: str) -> dict[str, int]:
    """The channels that it names, each with a place where it does."""
    names = [node for node in _nodes(parse(text), text) if isinstance(node, ast.Name)]
    return {node.id: node.col_offset - 1 for node in names}


def _terms(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            parts = [node.left, node.right]
        case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
            parts = [node.operand]
        case ast.IfExp():
            parts = [node.body, node.orelse]
        case ast.Call(func=ast.Name(id="abs" | "min" | "max")):
            parts = node.args
        case _:
            return [node]
    return [term for part in parts for term in _terms(part)]


def unscaled_inputs(text: str) -> list[str]:
    """The channels whose numbers go into the outcome as they are. None beside a number, which may be converting."""
    terms = _terms(parse(text))
    if any(isinstance(term, ast.Constant) and term.value for term in terms):
        return []
    return [term.id for term in terms if isinstance(term, ast.Name)]


def check_size(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise UserError(f"it has {len(text):,} characters, and can have {MAX_LENGTH:,}; split it in two")


def check_formula(text: str, channels: Collection[str], refusals: Mapping[str, str]) -> None:
    """`refusals` says of some other names why a formula cannot use them."""
    check_size(text)
    for name, place in inputs_of(text).items():
        if name in refusals:
            raise fault_at(text, place, refusals[name])
        if name not in channels:
            shown = name[:80]
            guess = f"{suggest(shown, channels)} " if difflib.get_close_matches(shown, channels, n=1) else ""
            advice = f"If it is one of your own, add [channels.{shown}]."
            raise fault_at(text, place, f"there is no channel {shown!r}. {guess}{advice}")


def fed_by(channel: str, formulas: Mapping[str, str]) -> set[str]:
    """It, and every channel that is computed from it."""
    fed = {channel}
    while more := {name for name, text in formulas.items() if name not in fed and fed & inputs_of(text).keys()}:
        fed |= more
    return fed


def renamed(text: str, names: Mapping[str, str]) -> str:
    return _NAME.sub(lambda word: names.get(word[0], word[0]), text)


def in_order(formulas: Mapping[str, str], factors: Mapping[str, Collection[str]]) -> list[str]:
    """The computed channels, each after those that it needs. A power needs its `factors`, which can stand in for it."""
    stand_ins = {power: own for power, own in factors.items() if fed_by(power, formulas).isdisjoint(own)}
    needs = stand_ins | {name: inputs_of(text) for name, text in formulas.items()}
    try:
        return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in formulas]
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        advice = "; give the reading another name, or use scale" if len(circle) == 2 else ""
        raise UserError(f"the formulas go round in a circle: {' needs '.join(circle)}{advice}") from None
