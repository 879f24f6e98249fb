"""The syntax of an expression: tokens to nodes whose names have no meaning yet."""

import re
from functools import lru_cache
from typing import NamedTuple

from hgsolve.model.expression.functions import FUNCTIONS
from hgsolve.model.expression.tokens import Token, canonical_name, number_value, tokenize
from hgsolve.model.expression.wording import ExpressionError, fault_at, quoted

MAX_NESTING = 64


class Node(NamedTuple):
    """A node of the syntax tree.

    `kind` is number, name, call, index, sum, product, power, negative, or divisor (only in a product).
    """

    kind: str
    offset: int
    parts: tuple["Node", ...] = ()
    name: str = ""
    value: float | complex = 0.0


@lru_cache(maxsize=256)
def read(text: str) -> Node:
    """The syntax tree of an expression's text."""
    reader = _Reader(text)
    node = reader.sum()
    reader.expect("end")
    return node


class _Reader:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, tokenize(text)
        self.position = self.nesting = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> Token | None:
        token = self.tokens[self.position]
        if token.kind not in kinds:
            return None
        self.position += 1
        return token

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign.kind == "+" else Node("negative", sign.offset, (term,)))
        return terms[0] if len(terms) == 1 else Node("sum", terms[0].offset, tuple(terms))

    def product(self) -> Node:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factor = self.signed()
            factors.append(factor if operator.kind == "*" else Node("divisor", operator.offset, (factor,)))
        return factors[0] if len(factors) == 1 else Node("product", factors[0].offset, tuple(factors))

    def signed(self) -> Node:
        """A power with its signs, which bind less tightly: -x^2 is -(x^2), and x^-2 is x^(-2)."""
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            cause = f"the expression is nested more than {MAX_NESTING} deep"
            raise fault_at(self.text, self.next.offset, cause, "Write it with fewer brackets.")
        if sign := self.take("+", "-"):
            node = self.signed()
            node = node if sign.kind == "+" else Node("negative", sign.offset, (node,))
        elif root := self.take("√"):
            node = Node("call", root.offset, (self.signed(),), "sqrt")
        else:
            node = self.atom()
            if raised := self.take("raised"):
                exponent = Node("number", raised.offset, value=number_value(raised.text))
                node = Node("power", raised.offset, (node, exponent))
            if operator := self.take("^"):
                node = Node("power", operator.offset, (node, self.signed()))
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        if token := self.take("number"):
            return Node("number", token.offset, value=number_value(token.text))
        if opening := self.take("("):
            node = self.sum()
            self.expect(")", opening)
            return node
        if token := self.take("name"):
            return self.named(token)
        found = "the end" if self.next.kind == "end" else quoted(self.next.text)
        remedy = "Group with round brackets." if self.next.kind == "[" else ""
        raise fault_at(self.text, self.next.offset, f"a number or a name is missing before {found}", remedy)

    def named(self, token: Token) -> Node:
        name = canonical_name(token.text)
        if opening := self.take("("):
            return Node("call", token.offset, self.arguments(opening, ")"), name)
        if name in FUNCTIONS:
            remedy = f"Write {name}(x), and {name}(x)^2 for its square."
            raise fault_at(self.text, token.offset, f"`{name}` needs its argument in round brackets", remedy)
        indices: tuple[Node, ...] = ()
        while opening := self.take("["):
            indices += self.arguments(opening, "]")
        return Node("index" if indices else "name", token.offset, indices, name)

    def arguments(self, opening: Token, closing: str) -> tuple[Node, ...]:
        nodes = [self.sum()]
        while self.take(","):
            nodes.append(self.sum())
        self.expect(closing, opening)
        return tuple(nodes)

    def expect(self, kind: str, opening: Token | None = None) -> None:
        if self.take(kind):
            return
        if opening and self.next.kind in ("end", ")", "]"):
            cause = f"a `{opening.text}` is never closed"
            raise fault_at(self.text, opening.offset, cause, f"Add the `{kind}` that is missing.")
        raise self.stray()

    def stray(self) -> ExpressionError:
        """Explain a token that cannot follow a complete expression."""
        last, token = self.tokens[self.position - 1], self.next
        if token.kind in (")", "]"):
            return fault_at(
                self.text, token.offset, f"a `{token.text}` closes nothing", "Remove it, or open it."
            )
        if token.kind == ",":
            after = self.tokens[self.position + 1]
            remedy = "A list goes in square brackets: [1, 2]."
            if last.kind == after.kind == "number" and after.offset == token.offset + 1:
                meant = quoted(f"{last.text}.{after.text}")
                if len(after.text) == 3 and last.text != "0":
                    meant += f" or {quoted(last.text + after.text)}"
                remedy = f"Did you mean {meant}? Decimals take a point, and thousands no mark."
            return fault_at(self.text, token.offset, "a comma stands where none belongs", remedy)
        left = "(…)" if last.kind == ")" else "x[…]" if last.kind == "]" else last.text
        right = "(…)" if token.kind == "(" else token.text
        remedy = f"Did you mean {quoted(f'{left}*{right}')}? A product needs its `*`."
        if last.kind == "number" and re.fullmatch(r"(?i)fs|ps|au|[km]?ev|cm|hartree|amu|bohr", token.text):
            remedy = "A number carries no unit: the key `units` sets them for the whole spec."
        elif token.text in ("for", "if"):
            remedy = "This is not Python. Write sum(expression, l, from, to), or multiply by step(…)."
        elif last.kind == token.kind == "number":
            remedy = "Write a number without spaces, and a list in square brackets: [1, 2]."
        cause = f"an operator is missing between {quoted(last.text)} and {quoted(token.text)}"
        return fault_at(self.text, token.offset, cause, remedy)
