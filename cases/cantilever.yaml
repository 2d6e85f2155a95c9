# Li, Hu, Zhang, Zhang and Shi (2023), Buildings 13, 1261, example 1.
title: Cantilever deflection
variables:
  q: {distribution: lognormal, mean: 1000, cov: 0.2}
  E: {distribution: lognormal, mean: 2e10, cov: 0.05}
  I: {distribution: lognormal, mean: 3.9025e-5, cov: 0.1}
correlation: [[q, E, I, 0.2]]
limit_state: 0.02 - 8*q/(E*I)
