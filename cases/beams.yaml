# An example of momrel's own. beams.csv has a row for each beam, with synthetic values.
title: Floor beams
constants: {W: 557, span: 6.0}   # plastic modulus in cm³, and span in m
variables:
  fy: {distribution: lognormal, mean: 280, cov: 0.07, unit: MPa}
  g: {distribution: normal, mean: 9, cov: 0.1, unit: kN/m}
  q: {distribution: gumbel, mean: 7, cov: 0.3, unit: kN/m}
limit_state: W*fy/1000 - (g + q)*span^2/8
