"""LLVM IR for SIMD arithmetic on vectors of eight lanes.

Only numbers and fixed operation names are ever written, so no text of a case reaches it.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

LANES = 8
_LONGEST_CHAIN = 6  # A longer chain of dependent steps would leave the processor waiting.
_BITS = {"float": "i32", "double": "i64"}


class Code:
    """Collects the instructions of one loop's body."""

    def __init__(self, declared: set[str]) -> None:
        self.lines: list[str] = []
        self.declared = declared  # The declarations that its module needs.

    def emit(self, text: str) -> str:
        """Add an instruction, and return the name of its result."""
        self.lines.append(f"%v{len(self.lines)} = {text}")
        return f"%v{len(self.lines) - 1}"

    def vector(self, kind: str, text: str) -> "Vector":
        return Vector(self, kind, self.emit(text))

    def address(self, kind: str, array: str, index: str, offset: int = 0) -> str:
        at = self.emit(f"add i64 {index}, {offset}")
        return self.emit(f"getelementptr {kind}, ptr {array}, i64 {at}")

    def load(self, kind: str, array: str, index: str, offset: int = 0) -> "Vector":
        return self.vector(
            kind,
            f"load <{LANES} x {kind}>, ptr {self.address(kind, array, index, offset)}, align 4",
        )

    def lanes(self, kind: str, scalar: str) -> "Vector":
        """Return a vector whose first lane is this value."""
        return self.vector(kind, f"insertelement {self.constant(kind, 1)}, {kind} {scalar}, i32 0")

    def constant(self, kind: str, value: float) -> "Vector":
        if kind == "float":
            value = struct.unpack("f", struct.pack("f", value))[0]
        written = f"0x{struct.pack('>d', value).hex()}" if kind in _BITS else str(value)
        return Vector(self, kind, f"splat ({kind} {written})")


@dataclass(frozen=True)
class Vector:
    """A named vector in the code. Arithmetic on it adds instructions to that code."""

    code: Code
    kind: str  # The type of one lane.
    name: str

    def __str__(self) -> str:
        return f"<{LANES} x {self.kind}> {self.name}"

    def _like(self, other: "Operand") -> "Vector":
        return other if isinstance(other, Vector) else self.code.constant(self.kind, other)

    def do(self, operation: str, other: "Operand") -> "Vector":
        return self.code.vector(self.kind, f"{operation} {self}, {self._like(other).name}")

    def __add__(self, other: "Operand") -> "Vector":
        return self.do("fadd" if self.kind in _BITS else "add", other)

    def __sub__(self, other: "Operand") -> "Vector":
        return self.do("fsub" if self.kind in _BITS else "sub", other)

    def __mul__(self, other: "Operand") -> "Vector":
        return self.do("fmul", other)

    def __truediv__(self, other: "Operand") -> "Vector":
        return self.do("fdiv", other)

    def call(self, name: str, *others: "Operand") -> "Vector":
        """Call one of LLVM's intrinsic functions, with this as the first argument."""
        shape, suffix = f"<{LANES} x {self.kind}>", "f32" if self.kind == "float" else "f64"
        function = f"{shape} @llvm.{name}.v{LANES}{suffix}"
        self.code.declared.add(f"declare {function}({', '.join([shape] * (1 + len(others)))})")
        return self.code.vector(
            self.kind, f"call {function}({', '.join(map(str, [self, *map(self._like, others)]))})"
        )

    def to(self, how: str, kind: str) -> "Vector":
        return self.code.vector(kind, f"{how} {self} to <{LANES} x {kind}>")

    def test(self, relation: str, other: "Operand") -> "Vector":
        compare = "fcmp" if self.kind in _BITS else "icmp"
        return self.code.vector("i1", f"{compare} {relation} {self}, {self._like(other).name}")

    def choose(self, one: "Vector", other: "Operand") -> "Vector":
        """Take `one` in the lanes where this test holds, and `other` elsewhere."""
        return self.code.vector(one.kind, f"select {self}, {one}, {one._like(other)}")

    def count_if_any(self, step: int) -> str:
        """Write an integer that is `step` if any lane of this test holds, and else 0."""
        mask = self.code.emit(f"bitcast {self} to i{LANES}")
        return self.code.emit(
            f"select i1 {self.code.emit(f'icmp ne i{LANES} {mask}, 0')}, i64 {step}, i64 0"
        )

    def store(self, array: str, index: str, offset: int = 0) -> None:
        self.code.lines.append(
            f"store {self}, ptr {self.code.address(self.kind, array, index, offset)}, align 4"
        )


Operand = Vector | float


def polynomial(coefficients: Sequence[Operand], x: Vector) -> Vector:
    """Horner's rule, in rising powers. A long polynomial is split into even and odd parts."""
    if len(coefficients) > _LONGEST_CHAIN:
        square = x * x
        even, odd = (polynomial(coefficients[k::2], square) for k in (0, 1))
        return odd.call("fmuladd", x, even)
    total = x._like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total.call("fmuladd", x, coefficient)
    return total


def exp(x: Vector) -> Vector:
    """Write exp for doubles, to 3e-13. It is NaN where it could overflow or underflow."""
    magic = 1.5 * 2.0**52 + 1023  # Adding it rounds, and leaves the biased exponent in low bits.
    shifted = x.call("fmuladd", 1 / math.log(2), magic)
    rest = (shifted - magic).call("fmuladd", -math.log(2), x)
    power = shifted.to("bitcast", "i64").do("shl", 52).to("bitcast", "double")
    value = polynomial([1 / math.factorial(k) for k in range(11)], rest) * power
    return x.call("fabs").test("olt", 700).choose(value, math.nan)


def log(x: Vector) -> Vector:
    """Write log for positive, normal numbers, as 2 atanh((m − 1)/(m + 1)) of a mantissa near 1."""
    digits, root_half, terms = (
        (23, 0x3F3504F3, 5) if x.kind == "float" else (52, 0x3FE6A09E667F3BCD, 9)
    )
    bits = x.to("bitcast", _BITS[x.kind])
    exponent = (bits - root_half).do("ashr", digits)
    mantissa = (bits - exponent.do("shl", digits)).to("bitcast", x.kind)
    s = (mantissa - 1) / (mantissa + 1)
    exponent = exponent if x.kind == "float" else exponent.to("trunc", "i32")
    return exponent.to("sitofp", x.kind).call(
        "fmuladd", math.log(2), s * polynomial([2 / (2 * k + 1) for k in range(terms)], s * s)
    )


def checked_log(x: Vector) -> Vector:
    """Write a log that is NaN for any number that `log` cannot take."""
    return x.test("ogt", 1e-300).do("and", x.test("olt", 1e300)).choose(log(x), math.nan)


def cos_and_sin(turns: Vector) -> tuple[Vector, Vector]:
    """Write both for an angle that is a 32-bit integer, of which 2³² is a whole turn."""
    nearest = (turns + (1 << 29)).do("and", -(1 << 30))  # The nearest quarter turn.
    t = (turns - nearest).to("sitofp", "float") * (math.pi / 2**31)
    square = t * t
    cos, sin = (
        polynomial([(-1) ** k / math.factorial(2 * k + odd) for k in range(5)], square)
        for odd in (0, 1)
    )
    sin, is_odd = sin * t, nearest.do("shl", 1).test("slt", 0)

    def signed(value: Vector, sign: Vector) -> Vector:
        return (
            value.to("bitcast", "i32").do("xor", sign.do("and", -(1 << 31))).to("bitcast", "float")
        )

    return signed(is_odd.choose(sin, cos), nearest + (1 << 30)), signed(
        is_odd.choose(cos, sin), nearest
    )


def rows_of(array: str, cells: Vector) -> list[Vector]:
    """Load the four columns of a table of doubles, at a row for each lane. This beats a gather."""
    code, parts = cells.code, []
    for lane in range(LANES):
        row = code.emit(f"zext i32 {code.emit(f'extractelement {cells}, i32 {lane}')} to i64")
        parts.append(
            code.emit(f"load <4 x double>, ptr {code.address('<4 x double>', array, row)}, align 8")
        )

    def shuffled(size: int, a: str, b: str, picks: Sequence[int]) -> str:
        mask = ", ".join(f"i32 {pick}" for pick in picks)
        return code.emit(
            f"shufflevector <{size} x double> {a}, <{size} x double> {b}, <{len(picks)} x i32> "
            f"<{mask}>"
        )

    halves = []
    for a, b, c, d in (parts[:4], parts[4:]):  # Each half is transposed as a 4 × 4 matrix.
        pairs = [
            [shuffled(4, p, q, picks) for p, q in ((a, c), (b, d))]
            for picks in ((0, 1, 4, 5), (2, 3, 6, 7))
        ]
        halves.append(
            [shuffled(4, p, q, picks) for p, q in pairs for picks in ((0, 4, 2, 6), (1, 5, 3, 7))]
        )
    return [
        Vector(code, "double", shuffled(4, low, high, range(LANES)))
        for low, high in zip(*halves, strict=True)
    ]


def loop(name: str, count: int, code: Code, total: str) -> str:
    """Write a function that loops. Its body has the index %at and a running %total to return."""
    body = "\n".join(code.lines)
    arrays = ", ".join(f"ptr noalias %{array}" for array in ("words", "radius", "table", "kept"))
    return f"""define i64 @{name}({arrays}) {{
start:
br label %loop
loop:
%at = phi i64 [0, %start], [%next, %loop]
%total = phi i64 [0, %start], [{total}, %loop]
{body}
%next = add i64 %at, {LANES}
%more = icmp ult i64 %next, {count}
br i1 %more, label %loop, label %end
end:
ret i64 {total}
}}"""
