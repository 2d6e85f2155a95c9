# An example of our own. The test results in plate.csv are synthetic.
title: Plate in tension, from 60 coupon tests
variables:
  fy: {data: plate.csv, column: yield stress, unit: MPa}
  t: {data: plate.csv, column: thickness, unit: mm}
  N: {distribution: gumbel, mean: 2600 kN/m, cov: 0.12}
correlation: data
limit_state: fy * t - N
