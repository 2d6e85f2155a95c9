# An example of momrel's own. beams.csv has a row for each beam, with synthetic values.
title: Floor beams
constants:
  W: {value: 557, unit: cm³, description: Plastic modulus}
  span: 6.0 m
variables:
  fy: {distribution: lognormal, mean: 280 MPa, cov: 0.07}
  g: {distribution: normal, mean: 9 kN/m, cov: 0.1}
  q: {distribution: gumbel, mean: 7 kN/m, cov: 0.3}
limit_state: W*fy - (g + q)*span^2/8
