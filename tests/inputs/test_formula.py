import math
import random

import numpy as np
import pytest

from fem_obstacle import InputError
from fem_obstacle._fields import formula_in_h
from fem_obstacle._fields.formula import Formula

AT = {"x": 0.5, "y": 2.0, "z": -1.0, "r": 3.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("-y^2", -4),
        ("2^3^2", 512),
        ("2**-y * 3", 0.75),
        ("8/4/2 - 1 - 1", -1),
        ("2×π − ln(e)", 2 * math.pi - 1),
        ("y² + y⁻¹ + 1e−1", 4.6),
        ("SIN(Pi*X)", 1),
        ("√(8*y)\n + .5", 4.5),
        ("min(x, y, z) + max(x, y)", 1),
        ("0 < x < 1", 1),
        ("0 < y < 1", 0),
        ("3 > y + 0 > x >= 0.5", 1),
        ("x < 1 & y < 1 | z < 0", 1),
        ("not x > 1 and y == 2", 1),
        ("(x < 1) + (y > 1) - (z < 0)", 1),
        ("where(r < 0.9, sqrt(1 - r^2), 7)", 7),
        ("z > 0 and log(z) < 1", 0),
        ("atan2(y, 0)", math.pi / 2),
        ("+".join(["x"] * 4000), 2000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_value(text, value):
    assert Formula(text)(AT) == pytest.approx(value)


@pytest.mark.parametrize("text", ["sqrt(z) < 1", "where(log(z) > 0, 1, 2)", "max(sqrt(z), 0)", "not sqrt(z)"])
def test_an_undefined_value_is_not_hidden(text):
    assert np.isnan(Formula(text)(AT))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", r"write 2\*x"),
        ("x(1 - x)", r"write x\*\("),
        ("xy", r"write x\*y"),
        ("2xy + 1", r"write 2\*x\*y \+ 1\.$"),
        ("sin(x)cos(y)", r"write sin\(x\)\*cos\(y\)\.$"),
        ("2 sin(pi x)(1 - y)", r"write 2\*sin\(pi\*x\)\*\(1 - y\)\.$"),
        ("2x + (", r"put \* between the factors"),
        ("5 mm", "no units"),
        ("sin(30°)", "no units"),
        ("2 lod", "unknown name 'lod'"),
        ("10 000", "without spaces"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("np.sin(x)", "Leave out 'np.'"),
        ("0,5*x", "Decimals take a point"),
        ("sin x", r"Write sin\("),
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("(x + 1", "closing bracket"),
        ("x +", "value is missing"),
        ("1 if x else 2", "Write where"),
        ("x.real", "unexpected '.'"),
        ("open('file')", "unknown name 'open'"),
        (" ", "empty"),
        ("9^9^9^9", "finite"),
        ("(" * 200 + "x" + ")" * 200, "nesting"),
        ("-" * 5000 + "x", "nesting"),
        ("x^" * 3000 + "x", "nesting"),
        ("x<(" * 30 + "x" + ")<x" * 30, "chained"),
        ("x+" * 10_000 + "x", "limit is 10,000"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text)


def test_formula_in_h():
    assert formula_in_h("h^2/2", 0.5, "solver.delta") == 0.125
    assert formula_in_h(3.0, 0.5, "solver.delta") == 3
    with pytest.raises(InputError, match=r"solver.delta: .* at h = 0.5"):
        formula_in_h("h - 1", 0.5, "solver.delta")


def test_random_formulas_agree_with_arithmetic_done_while_writing_them():
    rng = random.Random(1)
    operators = {"+": (1, np.add), "-": (1, np.subtract), "*": (2, np.multiply), "/": (2, np.divide)}
    operators["^"] = (4, np.power)

    def term(depth):
        """Return text with as few brackets as possible, its precedence and its value."""
        if depth == 0:
            name = rng.choice("xyzr")
            return name, 5, AT[name]
        if rng.random() < 0.2:
            text, value = bracketed(term(depth - 1), 3)
            return f"-{text}", 3, -value
        symbol, (rank, function) = rng.choice(list(operators.items()))
        left, a = bracketed(term(depth - 1), rank + (symbol == "^"))
        right, b = bracketed(term(rng.randrange(depth)), 3 if symbol == "^" else rank + 1)
        return f"{left}{symbol}{right}", rank, function(a, b)

    def bracketed(part, least):
        return part[0] if part[1] >= least else f"({part[0]})", part[2]

    for _ in range(1000):
        with np.errstate(all="ignore"):
            text, _, value = term(4)
        np.testing.assert_equal(float(Formula(text)(AT)), value, err_msg=text)


def test_random_text_gives_a_value_or_an_input_error():
    rng = random.Random(2)
    words = [
        *"xyzr12.e+-*/^(),<>=&| π²⁻√\x00'[İ",
        "sin(",
        "max(",
        "where(",
        "not ",
        "1e999",
        "inf",
        "**",
        "x",
    ]
    accepted = 0
    for _ in range(20_000):
        try:
            formula = Formula("".join(rng.choices(words, k=rng.randint(1, 7))))
        except InputError:
            continue
        assert formula(AT).shape == ()
        accepted += 1
    assert accepted > 500
