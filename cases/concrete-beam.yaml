# An example of our own, which docs/tutorial.md works through.
title: Floor beam B1 in bending
project: Library extension
reference_period: 50 years
constants:
  span: 6 m
  b: 300 mm
  d: 450 mm
  As: {value: 1257, unit: mm², description: Area of the bars}
variables:
  fc: {distribution: lognormal, quantiles: {0.05: 30}, cov: 0.15, characteristic: 30,
       unit: MPa, description: Concrete strength}
  fy: {distribution: lognormal, quantiles: {0.05: 500}, cov: 0.05, characteristic: 500,
       unit: MPa, description: Yield strength}
  G: {distribution: normal, characteristic: 20, bias: 1.0, cov: 0.10,
      unit: kN/m, description: Permanent load}
  Q: {distribution: gumbel, return_periods: {50: 15}, cov: 0.35, characteristic: 15,
      unit: kN/m, description: Largest imposed load}
  theta: {distribution: lognormal, mean: 1.0, cov: 0.10, description: Model uncertainty}
define:
  MR: {formula: theta * As * fy * (d - As * fy / (1.7 * fc * b)),
       unit: kNm, description: Bending resistance}
  ME: {formula: (G + Q) * span^2 / 8, unit: kNm, description: Moment at midspan}
limit_state: MR - ME
analysis: {target_beta: 3.8}
