"""Computed channels. Each inherits the gaps and flags of the inputs that its formula needs just then."""

import ast
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from station.readings.frame import Array, Mark, Mask
from station.readings.sources import is_vane, products_in_formulas
from station.readings.timeline import Timeline
from station.settings.formulas import in_order, parse
from station.settings.schema import Plant

Values = Mapping[str, Array]
Needs = dict[str, Mask]  # the rows in which each input is needed

_OPERATIONS: dict[object, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "min": lambda *numbers: reduce(np.minimum, numbers),
    "max": lambda *numbers: reduce(np.maximum, numbers),
}


class Term(NamedTuple):
    value: Array
    needs: Needs


def _needs(*parts: tuple[Term, Mask | bool]) -> Needs:
    needs: Needs = {}
    for term, rows in parts:
        for name, needed in term.needs.items():
            needs[name] = needs.get(name, np.False_) | (needed & rows)
    return needs


def _applied(operation: Callable[..., Any], terms: list[Term]) -> Term:
    """It needs all of its operands. A division by 0, or an overflow, is missing too."""
    result = np.asarray(operation(*(term.value for term in terms)), np.float64)
    is_known = reduce(np.logical_and, (~np.isnan(term.value) for term in terms), np.isfinite(result))
    return Term(np.where(is_known, result, np.nan), _needs(*((term, True) for term in terms)))


def _either(terms: list[Term], deciding: bool) -> Term:
    """`or`, which one true operand decides, or `and`, which a false one does."""
    decides = [~np.isnan(term.value) & ((term.value != 0) == deciding) for term in terms]
    is_decided, parts = np.zeros(len(decides[0]), bool), []
    for term, rows in zip(terms, decides, strict=True):
        parts.append((term, rows & ~is_decided))
        is_decided = is_decided | rows
    is_missing = np.any([np.isnan(term.value) for term in terms], axis=0)
    value = np.where(is_decided, deciding, np.where(is_missing, np.nan, not deciding))
    return Term(value, _needs(*((term, rows | ~is_decided) for term, rows in parts)))


def evaluate(
    text: str, values: Values, size: int, *, kept_units: Collection[str] = (), tested: Values | None = None
) -> Term:
    """With `tested`, its tests are decided by those values, so that a nudge never takes another branch."""
    products, deciding = products_in_formulas(values, kept_units), values if tested is None else tested

    def channel(name: str, of: Values) -> Term:
        value = of.get(name, np.full(size, np.nan))
        if name not in products or not all(factor in of for factor in products[name]):
            return Term(value, {name: np.ones(size, bool)})
        (voltage, current), gaps = products[name], np.isnan(value)
        return Term(np.where(gaps, of[voltage] * of[current], value), {name: ~gaps, voltage: gaps, current: gaps})

    def test(node: ast.expr) -> Term:
        return term(node, deciding)

    def term(node: ast.expr, of: Values) -> Term:
        match node:
            case ast.Name():
                return channel(node.id, of)
            case ast.Constant(value=int() | float() as number):
                return Term(np.full(size, float(number)), {})
            case ast.BinOp():
                return _applied(_OPERATIONS[type(node.op)], [term(node.left, of), term(node.right, of)])
            case ast.UnaryOp(op=ast.Not()):
                return _applied(np.logical_not, [test(node.operand)])
            case ast.UnaryOp():
                return _applied(_OPERATIONS[type(node.op)], [term(node.operand, of)])
            case ast.Call(func=ast.Name(id=function)):
                return _applied(_OPERATIONS[function], [term(argument, of) for argument in node.args])
            case ast.BoolOp():
                return _either(list(map(test, node.values)), isinstance(node.op, ast.Or))
            case ast.IfExp():
                choice, first, second = test(node.test), term(node.body, of), term(node.orelse, of)
                holds = choice.value != 0
                value = np.where(np.isnan(choice.value), np.nan, np.where(holds, first.value, second.value))
                return Term(value, _needs((choice, True), (first, holds), (second, ~holds)))
            case ast.Compare(ops=[ast.In() | ast.NotIn() as operator], comparators=[listed]):
                sought, *choices = map(test, [node.left, *(listed.elts if isinstance(listed, ast.Tuple) else [listed])])
                found = _either([_applied(np.equal, [sought, choice]) for choice in choices], True)
                return found if isinstance(operator, ast.In) else _applied(np.logical_not, [found])
        assert isinstance(node, ast.Compare)
        pairs = zip(node.ops, pairwise(map(test, [node.left, *node.comparators])), strict=True)
        return _either([_applied(_OPERATIONS[type(operator)], list(pair)) for operator, pair in pairs], False)

    with np.errstate(all="ignore"):
        return term(parse(text), values)


def computed(name: str, plant: Plant, values: Values, size: int, tested: Values | None = None) -> Term:
    """A computed channel, calibrated. A direction that a sum has taken past north comes round again."""
    value, needs = evaluate(plant.formulas[name], values, size, kept_units=plant.kept_units, tested=tested)
    gain, offset = plant.calibrations.get(name, (1.0, 0.0))
    value = gain * value + offset
    if is_vane(name):
        value = np.where((value >= -360) & (value <= 720), value % 360, value)
    return Term(value, needs)


def formula_order(plant: Plant) -> list[str]:
    return in_order(plant.formulas, products_in_formulas(plant.formulas, plant.kept_units)) if plant.formulas else []


def with_formulas(timeline: Timeline, values: dict[str, Array], plant: Plant) -> tuple[Timeline, dict[str, Needs]]:
    """Enters the computed channels in `values`, and in the timeline as if they had been read with their inputs.

    Where a formula gives nothing, a reading of the same name stays, such as one from a file.
    """
    frame, size = timeline.frame, len(timeline.frame)
    raw, marks, steps, all_needs = dict(frame.values), dict(frame.marks), dict(timeline.steps), {}
    nowhere = np.zeros(size, bool)
    for name in formula_order(plant):
        value, needs = computed(name, plant, values, size)
        is_computed = ~np.isnan(value)
        raw[name] = values[name] = np.where(is_computed, value, values.get(name, np.nan))
        all_needs[name] = {other: rows & is_computed for other, rows in needs.items()}
        is_fresh, is_imported, step = nowhere | (not needs), nowhere, np.full(size, np.iinfo(np.int32).max)
        for other, rows in needs.items():
            is_fresh = is_fresh | (rows & ~marks.get(Mark("held", other), nowhere))
            is_imported = is_imported | (rows & marks.get(Mark("imported", other), nowhere))
            step = np.where(rows, np.minimum(step, steps.get(other, step)), step)
        for mark, rows in ((Mark("held", name), ~is_fresh), (Mark("imported", name), is_imported)):
            if (rows := np.where(is_computed, rows, marks.pop(mark, nowhere))).any():
                marks[mark] = rows
        steps[name] = np.where(is_computed, step, steps.get(name, step))
    return timeline._replace(frame=replace(frame, values=raw, marks=marks), steps=steps), all_needs
