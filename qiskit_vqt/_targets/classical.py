"""The classical side of a circuit: the values of its expressions, and what its stores write.

Memory is a mapping from cells to values. A cell is a clbit's number, or any other key for a
variable. Clbits start as 0, and a variable has no value until one is stored.
"""

import operator
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeAlias

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

Cell: TypeAlias = Hashable
Value: TypeAlias = Any  # A bool, an int or a float, as the expression's own type says.
Memory: TypeAlias = Mapping[Cell, Value]

_OPERATORS: dict[str, Callable[..., Any]] = {
    "BIT_NOT": lambda value: not value if isinstance(value, bool) else ~value,
    "LOGIC_NOT": operator.not_,
    "NEGATE": operator.neg,
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": lambda value, places: value << places if places < _WIDEST_SHIFT else 0,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": lambda left, right: left // right if isinstance(left, int) else left / right,
}
# No register is this wide, so a larger shift leaves nothing, and need not be computed.
_WIDEST_SHIFT = 2**16


class UnknownValueError(Exception):
    """An expression has no value here. The message says which part, as a noun phrase."""


class Expression:
    """A condition, a switch's target or a classical expression, on numbered clbits."""

    def __init__(
        self,
        given: expr.Expr | tuple[Clbit | ClassicalRegister, int],
        clbit_of: Mapping[Clbit, int],
    ) -> None:
        if isinstance(given, tuple):
            bits, value = given
            self._expected: int | None = int(value)
            self._node = expr.lift(bits)
        else:
            self._expected = None
            self._node = expr.lift(given)
        self._cells = {each.var: _cells_of(each, clbit_of) for each in expr.iter_vars(self._node)}

    @property
    def cells(self) -> frozenset[Cell]:
        """The cells that the value depends on."""
        return frozenset(cell for cells in self._cells.values() for cell in cells)

    def value(self, memory: Memory) -> Value:
        """Return the value, given the memory."""
        found = self._value(self._node, memory)
        return found if self._expected is None else found == self._expected

    def stored(self, value: Value, memory: Memory) -> dict[Cell, Value]:
        """Return the cells that change when this value is stored in the place that this names."""
        node = self._node
        if isinstance(node, expr.Index):
            bit = 1 << self._index(node, memory)
            node = node.target
            value = self._value(node, memory) & ~bit | (bit if value else 0)
        cells = self._cells[node.var]
        if node.standalone:
            return {cells[0]: value}
        return {cell: int(value) >> place & 1 for place, cell in enumerate(cells)}

    def _value(self, node: expr.Expr, memory: Memory) -> Value:
        if isinstance(node, expr.Var):
            found = self._read(node, memory)
        elif isinstance(node, expr.Value):
            found = node.value
        elif isinstance(node, expr.Cast):
            found = self._value(node.operand, memory)
        elif isinstance(node, expr.Index):
            found = self._value(node.target, memory) >> self._index(node, memory) & 1
        elif isinstance(node, expr.Unary | expr.Binary) and node.op.name in _OPERATORS:
            operands = [node.operand] if isinstance(node, expr.Unary) else [node.left, node.right]
            try:
                found = _OPERATORS[node.op.name](*(self._value(each, memory) for each in operands))
            except ZeroDivisionError:
                raise UnknownValueError("a division by zero") from None
        else:
            raise UnknownValueError(f"the expression {node}")
        return _as_type(found, node.type)

    def _read(self, node: expr.Var, memory: Memory) -> Value:
        cells = self._cells[node.var]
        if not node.standalone:
            return sum(memory.get(cell, 0) << place for place, cell in enumerate(cells))
        if cells[0] not in memory:
            raise UnknownValueError(f'the variable "{node.name}", which is given no value')
        return memory[cells[0]]

    def _index(self, node: expr.Index, memory: Memory) -> int:
        index = int(self._value(node.index, memory))
        if index >= node.target.type.width:
            raise UnknownValueError(f"the index {index}, which is out of range")
        return index


def _cells_of(node: expr.Var, clbit_of: Mapping[Clbit, int]) -> tuple[Cell, ...]:
    if isinstance(node.var, ClassicalRegister):
        return tuple(clbit_of[bit] for bit in node.var)
    return (clbit_of[node.var] if isinstance(node.var, Clbit) else node.var,)


def _as_type(value: Value, kind: types.Type) -> Value:
    if isinstance(kind, types.Bool):
        return bool(value)
    if isinstance(kind, types.Uint):
        return int(value) % 2**kind.width
    if isinstance(kind, types.Float):
        return float(value)
    raise UnknownValueError("a value that depends on a duration")
