# Zhao and Lu (2007), Journal of Structural Engineering 133(7), example 3.
title: Resistance with a model factor
variables:
  d: {distribution: normal, mean: 1, std: 0.1}
  R: {distribution: lognormal, mean: 500, std: 100, transform: zhao-lu}
  S: {distribution: gumbel, mean: 200, cov: 0.4}
limit_state: d*R - S
