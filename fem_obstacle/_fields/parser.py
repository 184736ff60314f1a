"""From the text of a formula to its steps in postfix order, by precedence climbing."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple, NoReturn

from .._basics.errors import InputError, suggestion
from .._basics.text import quoted
from .operations import COMPARISONS, CONSTANTS, FUNCTIONS

MAX_LENGTH = 10_000
MAX_NESTING = 100

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-−+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9]*|[π∞√])"
    r"|(?P<exponent>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    r"|(?P<symbol>\*\*|[<>=!]=|&&|\|\||\S)"
)
_SPELLINGS = {"π": "pi", "∞": "inf", "√": "sqrt", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_SPELLINGS |= {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"}
_DIGITS = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")
_NOT, _COMPARISON, _SIGN = 3, 4, 7
_PRECEDENCE = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_PRECEDENCE |= dict.fromkeys(COMPARISONS, _COMPARISON)
_HINTS = {
    ",": " Decimals take a point, as in 0.5.",
    "=": " Give the right-hand side only, and compare with '=='.",
    "%": " Write mod(a, b) for a remainder.",
    "[": " Use round brackets, and x, y, z for the coordinates.",
    "{": " Use round brackets.",
    ")": " Check the brackets.",
    "if": " Write where(condition, a, b).",
    "or": " Write abs(a) for |a|.",
}
_UNIT = re.compile(r"[mcdkun]?m|[µμ°]|deg|rad|in|inch|ft|[km]?n|[kmg]?pa|bar|psi|kg")
_LONGEST_ADVICE = 80  # characters; a longer formula would bury the message

Step = float | str  # a number, or the name of a variable, a constant or an operation


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(text: str, variables: Collection[str], parameters: Mapping[str, float]) -> tuple[Step, ...]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.")
    if not text.strip():
        raise InputError("the formula is empty. Give a number or a formula.")
    return _Parser(text, variables, parameters).parse()


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, word, column = str(match.lastgroup), match.group().lower(), match.start() + 1
        if kind == "exponent":
            tokens.append(_Token("symbol", "^", column))
            kind = "number"
        word = word.translate(_DIGITS) if kind == "number" else _SPELLINGS.get(word, word)
        tokens.append(_Token(kind, word, column))
    return [*tokens, _Token("end", "", len(text) + 1)]


class _Parser:
    def __init__(self, text: str, variables: Collection[str], parameters: Mapping[str, float]) -> None:
        self.text, self.variables, self.parameters = text, variables, parameters
        self.tokens = _tokens(text)
        self.position = 0
        self.steps: list[Step] = []

    def parse(self) -> tuple[Step, ...]:
        self.expression(0, depth=0)
        if self.next.kind != "end":
            self.unexpected()
        return tuple(self.steps)

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.position += found
        return found

    def expression(self, floor: int, depth: int) -> None:
        """Read operands joined by operators that bind tighter than `floor`."""
        if depth > MAX_NESTING:
            self.fail(f"nesting deeper than the limit of {MAX_NESTING}", " Write it with fewer brackets.")
        self.operand(depth + 1)
        compared: list[Step] = []  # the right side of a comparison, for a chain such as 0 < x < 1
        while (precedence := _PRECEDENCE.get(operator := self.next.text, 0)) > floor:
            self.position += 1
            chained = compared if precedence == _COMPARISON else []
            self.steps += chained
            if len(self.steps) > 2 * MAX_LENGTH:
                self.fail("too many chained comparisons", " Join them with 'and'.")
            start = len(self.steps)
            self.expression(precedence - (operator == "^"), depth + 1)
            compared = self.steps[start:] if precedence == _COMPARISON else []
            self.steps += [operator, "and"] if chained else [operator]

    def operand(self, depth: int) -> None:
        token = self.next
        if self.accept("("):
            self.expression(0, depth)
            self.close()
        elif self.accept("+"):
            self.expression(_SIGN, depth)
        elif self.accept("-"):
            self.expression(_SIGN, depth)
            self.steps.append("negative")
        elif self.accept("not"):
            self.expression(_NOT, depth)
            self.steps.append("not")
        elif token.text in FUNCTIONS:
            self.call(depth)
        elif token.kind == "number" or token.text in self.variables or token.text in CONSTANTS:
            self.position += 1
            self.steps.append(float(token.text) if token.kind == "number" else token.text)
        elif token.text in self.parameters:
            self.position += 1
            self.steps.append(self.parameters[token.text])
        elif token.kind == "name" and token.text not in _PRECEDENCE:
            self.unknown(token.text)
        elif token.kind == "end":
            self.fail("a value is missing")
        else:
            self.stray()

    def call(self, depth: int) -> None:
        name, start = self.next.text, self.position
        self.position += 1
        if not self.accept("("):
            self.fail(f"{name} lacks its brackets", f" Write {name}(…).")
        count = 0
        while count == 0 or self.accept(","):
            self.expression(0, depth)
            count += 1
        self.close()
        wanted, any_number = FUNCTIONS[name].arguments, name in ("min", "max")
        if count < wanted or (count > wanted and not any_number):
            self.position = start
            takes = f"{'at least ' * any_number}{wanted} argument{'s' * (wanted > 1)}"
            self.fail(f"{name} takes {takes}, not {count},", _HINTS[","] * (count > wanted))
        self.steps += [name] * (count - wanted + 1)

    def close(self) -> None:
        if self.next.kind == "end":
            self.fail("a closing bracket is missing")
        if not self.accept(")"):
            self.unexpected()

    def unexpected(self) -> NoReturn:
        """Explain a token that follows a whole operand."""
        before, token = self.tokens[self.position - 1], self.next
        if token.text in _HINTS or not (token.kind in ("name", "number") or token.text == "("):
            self.unit(token.text, before)
            self.stray()
        if token.kind == "name" and token.text not in self.names:
            self.unit(token.text, before)
            if not set(token.text) <= set(self.variables):
                self.unknown(token.text)
        if before.kind == token.kind == "number":
            self.fail("an operator is missing", " Write a number without spaces, and * for a product.")
        self.fail("an operator is missing", self.product("*"))

    def unit(self, text: str, before: _Token) -> None:
        """Explain a number that is followed by its unit."""
        if before.kind == "number" and _UNIT.fullmatch(text):
            hint = " Leave it out, and give the number in the units of the rest of the case."
            self.fail("a formula has no units, but one stands", hint)

    def product(self, insert: str, skip: int = 0) -> str:
        """Advise the formula with a text in the place of `skip` characters here, if that makes it sound."""
        start, lead = self.next.column - 1, " For a product, write "
        mended = self.text[:start].rstrip() + insert + self.text[start + skip :]
        if len(mended) <= _LONGEST_ADVICE:
            try:
                _Parser(mended, self.variables, self.parameters).parse()
                return f"{lead}{mended}."
            except InputError as error:
                if (later := str(error).find(lead)) >= 0:
                    return str(error)[later:]
        return " For a product, put * between the factors."

    @property
    def names(self) -> list[str]:
        return [*self.variables, *self.parameters, *CONSTANTS, *FUNCTIONS]

    def stray(self) -> NoReturn:
        text = self.next.text
        encoding = "" if text.isascii() else " If you typed something else, save the file as UTF-8."
        self.fail(f"unexpected {text!r}", _HINTS.get(text, encoding))

    def unknown(self, name: str) -> NoReturn:
        if name in ("np", "numpy", "math"):
            hint = f" Leave out '{name}.'."
        elif len(name) > 1 and all(letter in self.variables for letter in name):
            hint = self.product("*".join(name), skip=len(name))
        else:
            hint = suggestion(name, self.names)
        names = ", ".join([*self.variables, *self.parameters, "pi"])
        known = f" It may use {names}, e and functions such as sin, sqrt and where."
        self.fail(f"unknown name {quoted(name)}", hint or known)

    def fail(self, what: str, hint: str = "") -> NoReturn:
        place = "the end" if self.next.kind == "end" else f"character {self.next.column}"
        raise InputError(f"{what} at {place} of {quoted(self.text)}.{hint}")
