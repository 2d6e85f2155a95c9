# A flat steel bar carries the edge of a canopy. It needs CalculiX's solver, ccx, on PATH.
# By beam theory the tip sinks by w L^4 / (8 E I) + P L^3 / (3 E I), where L = 2400 mm,
# w = 9.81 m/s² * density * width * depth and I = width * depth^3 / 12.
title: Canopy arm under its own weight and snow, in CalculiX
# The template is in N, mm, t and s, and each value is written to it in the unit declared here.
constants:
  width: 30.0 mm
variables:
  density: {distribution: lognormal, mean: 7.85e-9, cov: 0.01, unit: t/mm³}
  E: {distribution: lognormal, mean: 210000, cov: 0.03, unit: MPa}
  depth: {distribution: normal, mean: 80, std: 0.8, unit: mm}
  P: {distribution: gumbel, mean: 350, cov: 0.3, unit: N}
define:
  force: {formula: -P, unit: N}
model:
  command: ccx arm
  # A *SPRING card needs a decimal point, which {{k}} lacks if k is a constant such as 1000.
  # If you add one to the template, write {{k:.12e}}.
  templates: {arm.inp: canopy-arm.in}
  outputs:
    uz: {pattern: '^ +33 +\S+ +\S+ +(\S+)', file: arm.dat, unit: mm}
  timeout: 60
limit_state: 2400 mm / 125 + uz  # uz is negative
