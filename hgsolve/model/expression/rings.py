"""Make the tables periodic whose samples go once round a ring."""

from collections.abc import Mapping

from hgsolve.model.expression.calculus import derivative
from hgsolve.model.expression.tables import Table
from hgsolve.model.expression.tree import Constant, Expr, UserCall, replace, walk


def with_periodic_tables(expr: Expr, rings: Mapping[int, float]) -> Expr:
    """The expression with such tables made periodic. `rings` has the length of each ring.

    An argument goes round a ring if it is linear in that coordinate.
    """
    closed: dict[Expr, Expr] = {}
    for node in walk(expr) if rings else ():
        if isinstance(node, UserCall) and isinstance(table := node.function, Table):
            for n, argument in enumerate(node.arguments):
                for axis in sorted(argument.axes & rings.keys()):
                    if isinstance(slope := derivative(argument, axis), Constant) and n not in table.periodic:
                        table = table.closed(n, abs(slope.value) * rings[axis])
            if table is not node.function:
                closed[node] = UserCall(table, node.arguments)
    return replace(expr, closed)
