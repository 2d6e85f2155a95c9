# Zhao and Lu (2007), Journal of Structural Engineering 133(7), example 5.
title: Plastic collapse of a portal frame
variables:
  M1: {distribution: lognormal, mean: 500, cov: 0.15}
  M2: {distribution: lognormal, mean: 500, cov: 0.15}
  M3: {distribution: lognormal, mean: 500, cov: 0.15}
  S1: {distribution: lognormal, mean: 50, cov: 0.3}
  S2: {distribution: lognormal, mean: 100, cov: 0.2}
limit_state: M1 + 3*M2 + 2*M3 - 15*S1 - 10*S2
