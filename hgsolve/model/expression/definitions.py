"""A parameter with arguments, such as `morse(r, D)`. Each call builds its text anew, with their values."""

from collections.abc import Iterator, Mapping

from hgsolve.model.expression.grammar import Node, read
from hgsolve.model.expression.names import LOOPS
from hgsolve.model.expression.tokens import tokenize
from hgsolve.model.expression.tree import MAX_NODES
from hgsolve.runtime.errors import InputError

MAX_CALL_DEPTH = 100  # levels of operations, through all the definitions that one calls


class Definition:
    """A parameter with arguments, whose key is written as `heading`.

    `earlier` has the parameters above it, which are all that it may use. `size` and `depth` are those of its
    text with every call written out, and each loop's body counted once.
    """

    def __init__(
        self, heading: str, arguments: tuple[str, ...], text: str, earlier: Mapping[str, object]
    ) -> None:
        self.heading, self.arguments, self.text, self.body = heading, arguments, text, read(text)
        self.size, self.depth = _extent(self.body, earlier)
        if self.size > MAX_NODES:
            cause = f"written out, this has {self.size:,} numbers, names and operators"
            raise InputError(f"{cause}; the limit is {MAX_NODES:,}", "Use fewer calls within calls.")
        if self.depth > MAX_CALL_DEPTH:
            cause = f"with the parameters that it calls, this is more than {MAX_CALL_DEPTH} operations deep"
            raise InputError(cause, "Use fewer calls within calls.")

    def __str__(self) -> str:
        return f"({', '.join(self.arguments)}): {''.join(token.text for token in tokenize(self.text))}"

    def free_names(self) -> Iterator[Node]:
        """The nodes whose name is neither an argument nor the counter of a loop."""
        return _free_names(self.body, frozenset(self.arguments))


def _extent(node: Node, earlier: Mapping[str, object]) -> tuple[int, int]:
    parts = [_extent(part, earlier) for part in node.parts]
    if node.kind == "call" and isinstance(called := earlier.get(node.name), Definition):
        parts.append((called.size, called.depth))
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)


def _free_names(node: Node, bound: frozenset[str]) -> Iterator[Node]:
    if node.kind == "call" and node.name in LOOPS:
        bound = bound.union(part.name for part in node.parts[1:2])
    elif node.name and (node.kind == "call" or node.name not in bound):
        yield node
    for part in node.parts:
        yield from _free_names(part, bound)
