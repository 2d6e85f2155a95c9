# Zhao and Lu (2007), Journal of Structural Engineering 133(7), example 6.
title: A quartic limit state
variables:
  x1: {distribution: lognormal, mean: 5, cov: 0.2}
  x2: {distribution: gumbel, mean: 10, cov: 1}
limit_state: x1^4 + x2^2 - 50
