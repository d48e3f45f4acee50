"""The grammar of expressions and of calls such as ``weibull(shape=2, scale=1/lam)``.

::

    sum      = product {("+" | "-") product}
    product  = signed {("*" | "/") signed}
    signed   = ("+" | "-") signed | atom [("^" | "**") signed]
    atom     = number | name | text | name "(" arguments ")" | "(" sum ")" | "[" sums "]"

Python's own parser will not do: ``lambda`` must be a name and ``^`` a power.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn, TypeAlias

from statespace.errors import ModelError, shown

_DEEPEST = 40
_LONGEST_NUMBER = 400
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"})
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_RAISED = str.maketrans(_SUPERSCRIPTS, "0123456789-")
NAME = rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME}(?:\.{NAME})*)"
    r"|(?P<text>'[^']*'|\"[^\"]*\")"
    r"|(?P<sign>\*\*|\S)"
)


@dataclass(frozen=True)
class Number:
    """A literal, kept as written so that exact arithmetic can read its decimals."""

    digits: str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Text:
    """A quoted string."""

    text: str


@dataclass(frozen=True)
class Negative:
    operand: Node


@dataclass(frozen=True)
class Power:
    base: Node
    exponent: Node


@dataclass(frozen=True)
class Chain:
    """A sum or a product: `first`, then operators and their operands, from left to right."""

    first: Node
    rest: tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple[Node, ...]
    keywords: tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Items:
    """A list in square brackets."""

    items: tuple[Node, ...]


Node: TypeAlias = Number | Name | Text | Negative | Power | Chain | Call | Items


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """The syntax tree of `text`, or a `ModelError` that says where it stops making sense."""
    return _Parser(text).whole()


def written(node: Node) -> str:
    """Text that parses back to `node`."""
    match node:
        case Number(text) | Name(text):
            return text
        case Text(text):
            return f'"{text}"' if "'" in text else f"'{text}'"
        case Negative(operand):
            return "-" + _operand(operand, 3)
        case Power(base, exponent):
            return f"{_operand(base, 5)}^{_operand(exponent, 4)}"
        case Chain(first, rest):
            level = binding(node)
            gap = " " if level == 1 else ""
            tail = "".join(f"{gap}{sign}{gap}{_operand(item, level + 1)}" for sign, item in rest)
            return _operand(first, level + 1) + tail
        case Call(name, arguments, keywords):
            parts = [*map(written, arguments), *(f"{k}={written(v)}" for k, v in keywords)]
            return f"{name}({', '.join(parts)})"
        case Items(items):
            return f"[{', '.join(map(written, items))}]"


def binding(node: Node) -> int:
    """How tightly a node binds: 1 for a sum, then product, sign, power, and 5 for atoms."""
    if isinstance(node, Chain):
        return 1 if node.rest[0][0] in "+-" else 2
    return 3 if isinstance(node, Negative) else 4 if isinstance(node, Power) else 5


def _operand(node: Node, least_binding: int) -> str:
    return written(node) if binding(node) >= least_binding else f"({written(node)})"


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        plain = re.sub(f"[{_SUPERSCRIPTS}]+", lambda m: "^" + m[0].translate(_RAISED), text)
        matches = _TOKEN.finditer(plain.translate(_SIGNS))
        self.tokens = [(match.lastgroup, match[0]) for match in matches] + [("end", "")] * 2
        self.position = self.depth = 0

    def whole(self) -> Node:
        node = self.sum()
        if self.tokens[self.position][0] != "end":
            self.unexpected()
        return node

    def refuse(self, reason: str) -> NoReturn:
        raise ModelError(f"cannot read {shown(self.text)}: {reason}")

    def unexpected(self) -> NoReturn:
        kind, token = self.tokens[self.position]
        if kind == "end":
            self.refuse("it ends too soon.")
        before = self.tokens[self.position - 1][0]
        hint = ""
        if before in ("number", "name") and (kind in ("number", "name") or token == "("):
            hint = " Is a '*' missing?"
        elif before == "number" and token == ",":
            hint = " Write decimals with a point."
        self.refuse(f"{shown(token)} is out of place.{hint}")

    def take(self, *signs: str) -> str | None:
        kind, token = self.tokens[self.position]
        if kind != "sign" or token not in signs:
            return None
        self.position += 1
        return token

    def chain(self, operand: Callable[[], Node], *signs: str) -> Node:
        first, rest = operand(), []
        while sign := self.take(*signs):
            rest.append((sign, operand()))
        return Chain(first, tuple(rest)) if rest else first

    def sum(self) -> Node:
        return self.chain(lambda: self.chain(self.signed, "*", "/"), "+", "-")

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > _DEEPEST:
            self.refuse(f"it is nested more than {_DEEPEST} deep.")
        if sign := self.take("+", "-"):
            node = Negative(self.signed()) if sign == "-" else self.signed()
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = Power(node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            node = self.sum()
            return node if self.take(")") else self.unexpected()
        if self.take("["):
            return Items(self.arguments("]")[0])
        kind, token = self.tokens[self.position]
        if kind not in ("number", "name", "text"):
            self.unexpected()
        self.position += 1
        if kind == "number":
            if len(token) > _LONGEST_NUMBER or len(token.lower().partition("e")[2]) > 4:
                self.refuse(f"the number {shown(token)} is out of range.")
            return Number(token)
        if kind == "text":
            return Text(token[1:-1])
        if self.take("("):
            return Call(token, *self.arguments(")"))
        return Name(token) if "." not in token else self.refuse("a name cannot hold a '.'.")

    def arguments(self, closing: str) -> tuple[tuple[Node, ...], tuple[tuple[str, Node], ...]]:
        positional: list[Node] = []
        keywords: dict[str, Node] = {}
        while not self.take(closing):
            (kind, token), (_, following) = self.tokens[self.position : self.position + 2]
            if closing == ")" and kind == "name" and following == "=":
                if token in keywords:
                    self.refuse(f"{token!r} is given twice.")
                self.position += 2
                keywords[token] = self.sum()
            elif keywords and kind != "end":
                self.refuse("an argument without a name follows one with a name.")
            else:
                positional.append(self.sum())
            if not self.take(",") and self.tokens[self.position][1] != closing:
                self.unexpected()
        return tuple(positional), tuple(keywords.items())
