"""A stand-in for a solver: it reads a deck, and writes six digits in Fortran's manner."""

import sys
from pathlib import Path

deck = Path(sys.argv[1])
load, modulus, inertia = (float(line.split()[1]) for line in deck.read_text().splitlines())
tip = f"{8 * load / (modulus * inertia):.5E}".replace("E", "D")
deck.with_suffix(".out").write_text(f"TIP DEFLECTION = {tip}\n")
