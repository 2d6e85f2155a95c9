"""LLVM IR for the generator SFC64 and for the Box-Muller radii of `numerics.box_muller`.

Sources (not consulted): Doty-Humphrey's Small Fast Chaotic generator, from PractRand; Box and
Muller (1958), "A note on the generation of random normal deviates".
"""

import math

from momrel.numerics.box_muller import FAR, TAIL_BITS, TO_UNIT
from momrel.problem.compiled.vectors import LANES, Code, log, loop

# The state is NumPy's: three words and a counter.
_WORDS = """define void @words(ptr noalias %state, ptr noalias %out, i64 %count) {
start:
%first = load <4 x i64>, ptr %state, align 8
%a0 = extractelement <4 x i64> %first, i32 0
%b0 = extractelement <4 x i64> %first, i32 1
%c0 = extractelement <4 x i64> %first, i32 2
%n0 = extractelement <4 x i64> %first, i32 3
br label %loop
loop:
%at = phi i64 [0, %start], [%next, %loop]
%a = phi i64 [%a0, %start], [%a1, %loop]
%b = phi i64 [%b0, %start], [%b1, %loop]
%c = phi i64 [%c0, %start], [%c1, %loop]
%n = phi i64 [%n0, %start], [%n1, %loop]
%sum = add i64 %a, %n
%word = add i64 %sum, %b
%place = getelementptr i64, ptr %out, i64 %at
store i64 %word, ptr %place
%shifted = lshr i64 %b, 11
%a1 = xor i64 %b, %shifted
%b1 = mul i64 %c, 9
%turned = call i64 @llvm.fshl.i64(i64 %c, i64 %c, i64 24)
%c1 = add i64 %turned, %word
%n1 = add i64 %n, 1
%next = add i64 %at, 1
%more = icmp ult i64 %next, %count
br i1 %more, label %loop, label %end
end:
%s0 = insertelement <4 x i64> %first, i64 %a1, i32 0
%s1 = insertelement <4 x i64> %s0, i64 %b1, i32 1
%s2 = insertelement <4 x i64> %s1, i64 %c1, i32 2
%s3 = insertelement <4 x i64> %s2, i64 %n1, i32 3
store <4 x i64> %s3, ptr %state, align 8
ret void
}
declare i64 @llvm.fshl.i64(i64, i64, i64)"""


def write_source(pairs: int, declared: set[str]) -> str:
    """Write `@draw`, which fills a block's words and radii. A far-tail radius takes more words."""
    near, far = Code(declared), Code(declared)
    word = near.load("i32", "%words", "%at")
    (log(word.to("uitofp", "float") * float(TO_UNIT)) * -2).call("sqrt").store("%radius", "%at")
    # Each group of lanes with a far-tail radius is noted in `kept`, which is not yet in use.
    near.lines.append(f"store i64 %at, ptr {near.address('i64', '%kept', '%total')}")
    groups = near.emit(f"add i64 %total, {word.test('ult', FAR).count_if_any(1)}")

    number = far.lanes("double", far.emit("uitofp i64 %word to double"))
    halvings = far.lanes("double", far.emit("uitofp i64 %halvings to double"))
    radius = (
        ((halvings * math.log(2) - log(number * 2.0**-64)) * 2).call("sqrt").to("fptrunc", "float")
    )
    result, body = far.emit(f"extractelement {radius}, i32 0"), "\n".join(far.lines)
    return f"""{_WORDS}
{loop("near", pairs, near, groups)}
define void @draw(ptr %state, ptr %words, ptr %radius, ptr %kept) {{
start:
%spare = alloca i64
call void @words(ptr %state, ptr %words, i64 {pairs})
%groups = call i64 @near(ptr %words, ptr %radius, ptr null, ptr %kept)
%lanes = mul i64 %groups, {LANES}
br label %head
head:
%k = phi i64 [0, %start], [%k1, %lane], [%k1, %found]
%more = icmp ult i64 %k, %lanes
br i1 %more, label %lane, label %end
lane:
%k1 = add i64 %k, 1
%group = udiv i64 %k, {LANES}
%within = urem i64 %k, {LANES}
%noted = getelementptr i64, ptr %kept, i64 %group
%base = load i64, ptr %noted
%index = add i64 %base, %within
%from = getelementptr i32, ptr %words, i64 %index
%bits = load i32, ptr %from
%is_far = icmp ult i32 %bits, {FAR}
br i1 %is_far, label %again, label %head
again:
%halvings = phi i64 [{TAIL_BITS}, %lane], [%further, %again]
%further = add i64 %halvings, {TAIL_BITS}
call void @words(ptr %state, ptr %spare, i64 1)
%word = load i64, ptr %spare
%is_further = icmp ult i64 %word, {1 << (64 - TAIL_BITS)}
br i1 %is_further, label %again, label %found
found:
{body}
%to = getelementptr float, ptr %radius, i64 %index
store float {result}, ptr %to
br label %head
end:
ret void
}}"""
