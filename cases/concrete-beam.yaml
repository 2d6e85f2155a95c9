# An example of our own, which docs/tutorial.md works through.
title: Floor beam B1 in bending, 50 years
project: Library extension
constants:
  span: 6       # m
  b: 300        # mm
  d: 450        # mm
  As: 1257      # mm², four bars of 20 mm
variables:
  fc: {distribution: lognormal, quantiles: {0.05: 30}, cov: 0.15, characteristic: 30,
       unit: MPa, description: Concrete strength}
  fy: {distribution: lognormal, quantiles: {0.05: 500}, cov: 0.05, characteristic: 500,
       unit: MPa, description: Yield strength}
  G: {distribution: normal, characteristic: 20, bias: 1.0, cov: 0.10,
      unit: kN/m, description: Permanent load}
  Q: {distribution: gumbel, return_periods: {50: 15}, cov: 0.35, maximum_of: 50,
      characteristic: 15, unit: kN/m, description: Largest imposed load}
  theta: {distribution: lognormal, mean: 1.0, cov: 0.10, description: Model uncertainty}
define:
  MR: theta * As * fy * (d - As * fy / (1.7 * fc * b)) / 10^6    # kNm
  ME: (G + Q) * span^2 / 8                                       # kNm
limit_state: MR - ME
analysis: {target_beta: 3.8}
