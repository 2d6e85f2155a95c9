"""The smooth pieces of an expression that has kinks or jumps.

A switch is a node that chooses: `min`, `max`, `abs`, `sign`, a comparison, a rounding, or an entry
of `sort`. With every choice fixed the expression is smooth, and it is the true one within the
choices' borders.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from momrel.expression.derivatives import Tape, forward
from momrel.expression.graph import CONSTANT, INPUT, Graph, Node
from momrel.numerics import Array

# How far the argument of each rounding may lie below and above its value.
_ROUNDINGS = {"floor": (0.0, 1.0), "ceil": (1.0, 0.0), "round": (0.5, 0.5)}
_SWITCHES = {"min", "max", "rank", "abs", "sign", "<", "<=", ">", ">=", "==", "!=", *_ROUNDINGS}
_MOST_DIGITS = 30  # The digits of `round` are held within this, so its step cannot overflow.
_MOST_LEAVES = 1000  # Shared parts can double the leaves at each level, so the walk stops here.


class _Border(NamedTuple):
    """The boundary at which one choice stops holding. Within the piece, `smaller` ≤ `larger`."""

    switch: int
    beyond: float  # The switch's choice on the other side.
    smaller: int  # `smaller` and `larger` are positions in the piece's own graph.
    larger: int


def has_pieces(nodes: Sequence[Node]) -> bool:
    """Return whether the expression has a switch, and so may have a kink or a jump."""
    return any(node.operation in _SWITCHES for node in nodes)


def _inner(nodes: Sequence[Node]) -> set[int]:
    """Return the nodes that are used only by others with the same operation."""
    used = [(k, nodes[k].operation == node.operation) for node in nodes for k in node.arguments]
    return {k for k, alike in used if alike} - {k for k, alike in used if not alike}


class Piece:
    """The smooth expression that results when each switch keeps its choice at a point.

    `values` holds each node's value at that point. `forced` overrides some choices, by the position
    of the switch. `made` holds the keys of the pieces made so far, and is shared with every
    neighbour. Only the chosen nodes are rewritten until a border is asked for, so a piece of a long
    `min` is quick to make. `size` is their number.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        values: Sequence[float],
        forced: Mapping[int, float] = {},
        made: set[Hashable] | None = None,
    ) -> None:
        self._nodes, self._values, self._choices = nodes, values, dict(forced)
        self._graph, self._new = Graph(), dict[int, int]()
        self._all_borders: dict[int, list[_Border]] = {}
        for position in sorted(self._reach(follows_conditions=False)):
            is_extreme = nodes[position].operation in ("min", "max")
            self._new[position] = (
                self._new[self._choose_extreme(position)]
                if is_extreme
                else self._rewritten(position, nodes[position])
            )
        self.size, self._live = len(self._new), self._reach(follows_conditions=True)
        self.key = frozenset(item for item in self._choices.items() if item[0] in self._live)
        self._made: set[Hashable] = {self.key} if made is None else made
        self._body = self._graph.extract(self._new[len(nodes) - 1])

    @classmethod
    def around(cls, nodes: Sequence[Node], x: Array) -> "Piece":
        """Make the piece in which `x` lies."""
        return cls(nodes, [float(value) for value in forward(nodes, x)])

    def at(self, x: Array) -> Tape:
        """Return the piece's value and derivatives, even at a point beyond its borders."""
        return Tape(self._body, x)

    def borders_at(self, x: Array) -> list[Tape]:
        """Return a function of each border with its derivatives. It is 0 or less in the piece."""
        tapes = {sides: Tape(nodes, x) for sides, nodes in self._differences.items()}
        return [tapes[border.smaller, border.larger] for border in self._borders]

    def neighbours(self, x: Array) -> Iterator["Piece"]:
        """Yield the piece beyond each border, unless it has been made before."""
        values: list[float] = []
        for border in self._borders:
            forced = dict(self.key) | {border.switch: border.beyond}
            if (key := frozenset(forced.items())) not in self._made:
                self._made.add(key)
                values = values or [float(value) for value in forward(self._nodes, x)]
                yield Piece(self._nodes, values, forced, self._made)

    @cached_property
    def _inner(self) -> set[int]:
        return _inner(self._nodes)

    @cached_property
    def _borders(self) -> list[_Border]:
        """Rewrite every node, since a border compares a choice with those that were not made."""
        self._graph = Graph()
        for position, node in enumerate(self._nodes):
            self._new[position] = self._rewritten(position, node)
        live = sorted(self._live, reverse=True)
        return [border for position in live for border in self._all_borders.get(position, ())]

    @cached_property
    def _differences(self) -> dict[tuple[int, int], Sequence[Node]]:
        """Each distinct border's function. Cut sets compare the same members many times."""
        distinct = dict.fromkeys((border.smaller, border.larger) for border in self._borders)
        return {sides: self._graph.extract(self._graph.apply("-", *sides)) for sides in distinct}

    def _rewritten(self, position: int, node: Node) -> int:
        """Add the node to the piece's graph. For a switch, add its choice and note its borders."""
        graph, operation = self._graph, node.operation
        if operation in (CONSTANT, INPUT):
            return (
                graph.constant(node.value)
                if operation == CONSTANT
                else graph.input(int(node.value))
            )
        arguments = [self._new[used] for used in node.arguments]
        if operation not in _SWITCHES:
            return graph.apply(operation, *arguments)
        value, zero = self._values[position], graph.constant(0)
        sides: list[tuple[float, int, int]] = []
        if operation in ("min", "max"):
            result = self._new[chosen := self._choose_extreme(position)]
            pairs = ((k, result, self._new[k]) for k in self._leaves(position) if k != chosen)
            sides = [(k, a, b) if operation == "min" else (k, b, a) for k, a, b in pairs]
        elif operation == "rank":
            result, sides = self._choose_rank(position)
        elif operation in ("abs", "sign"):
            choice = self._choices.setdefault(
                position, -1 if self._values[node.arguments[0]] < 0 else 1
            )
            signed = graph.apply("*", arguments[0], graph.constant(choice))
            result, sides = (
                signed if operation == "abs" else graph.constant(choice),
                [(-choice, zero, signed)],
            )
        else:
            choice = self._choices.setdefault(position, value if math.isfinite(value) else 0.0)
            result = graph.constant(choice)
            if operation in _ROUNDINGS:
                step = (
                    10.0 ** -min(_MOST_DIGITS, max(-_MOST_DIGITS, self._values[node.arguments[1]]))
                    if operation == "round"
                    else 1
                )
                low, high = (
                    graph.constant(choice + s * step * r)
                    for s, r in zip((-1, 1), _ROUNDINGS[operation], strict=True)
                )
                sides = [(choice - step, low, arguments[0]), (choice + step, arguments[0], high)]
            elif operation[0] in "<>":
                a, b = arguments if (operation[0] == "<") == bool(choice) else arguments[::-1]
                sides = [(1 - choice, a, b)]
        self._all_borders[position] = [_Border(position, *side) for side in sides]
        return result

    def _choose_extreme(self, position: int) -> int:
        """Return the candidate that a `min` or `max` passes on."""
        if position not in self._choices:
            leaves, value = self._leaves(position), self._values[position]
            self._choices[position] = next(
                (k for k in leaves if self._values[k] == value), leaves[0]
            )
        return int(self._choices[position])

    def _choose_rank(self, position: int) -> tuple[int, list[tuple[float, int, int]]]:
        """Return the entry that has this place in the order, and a border with each other entry.

        The choice is one whole number: the entry's index, plus the size times a bit for each
        entry that lies below it. The order among those below, or those above, does not matter.
        """
        place, *entries = self._nodes[position].arguments
        size, new = len(entries), [self._new[k] for k in entries]
        if position not in self._choices:
            order = sorted(range(size), key=lambda k: self._values[entries[k]])
            *lower, own = order[: int(self._values[place]) + 1]
            self._choices[position] = own + size * sum(1 << k for k in lower)
        below, own = divmod(int(self._choices[position]), size)
        return new[own], [
            (k + size * (below ^ 1 << k | 1 << own), new[k], new[own])
            if below >> k & 1
            else (k + size * below, new[own], new[k])
            for k in range(size)
            if k != own
        ]

    def _leaves(self, position: int) -> list[int]:
        """Return the candidates of a nested `min` or `max`: min(min(a, b), c) has three."""
        if position in self._inner:
            return list(self._nodes[position].arguments)
        leaves, waiting = list[int](), [position]
        while waiting and len(leaves) < _MOST_LEAVES:
            if self._nodes[k := waiting.pop()].operation == self._nodes[position].operation:
                waiting += reversed(self._nodes[k].arguments)
            else:
                leaves.append(k)
        return [*dict.fromkeys(leaves + waiting)]

    def _reach(self, follows_conditions: bool) -> set[int]:
        """Return the nodes that bear on the result, given the choices.

        The branch that a `where` takes is known only once its condition has been rewritten.
        """
        live = {len(self._nodes) - 1}
        for position in reversed(range(len(self._nodes))):
            if position in live:
                operation, arguments, _ = self._nodes[position]
                if operation in ("min", "max"):
                    arguments = (self._choose_extreme(position),)
                elif operation == "where" and follows_conditions:
                    arguments = (
                        arguments[0],
                        arguments[1 if self._graph.value(self._new[arguments[0]]) else 2],
                    )
                live.update(arguments)
        return live
