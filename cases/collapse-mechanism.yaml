# Wang, Aldosary, Cen and Li (2021), Engineering Computations 38, example 6.
title: Collapse of a two-storey frame
variables:
  M1: {distribution: lognormal, mean: 700, std: 105}
  M2: {distribution: lognormal, mean: 700, std: 105}
  M3: {distribution: lognormal, mean: 700, std: 105}
  S1: {distribution: lognormal, mean: 100, std: 25}
  S2: {distribution: lognormal, mean: 200, std: 50}
correlation: [[M1, M2, M3, 0.21], [S1, S2, 0.35]]
limit_state: 2*(M1 + M2 + M3) - 4.5*(S1 + S2)
