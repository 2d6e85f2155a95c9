# Lu, Cai, Zhao, Leng and Dong (2020), Structural Safety 82, example 3.
title: Steel beam with truncated variables
variables:
  W: {distribution: normal, mean: 100, std: 5, truncate: [90, 110]}
  Fy: {distribution: normal, mean: 400, std: 20, truncate: [350, 450]}
  q: {distribution: lognormal, mean: 5, std: 4}
  L: {distribution: normal, mean: 4, std: 0.2, truncate: [3.5, 4.5]}
correlation: [[W, q, 0.5]]
limit_state: W * Fy / 1000 - q * L^2 / 8
