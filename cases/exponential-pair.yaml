# Lu, Cai, Zhao, Leng and Dong (2020), Structural Safety 82, example 2.
title: Two correlated exponential loads
variables:
  X1: {distribution: lognormal, log_mean: 1.590, log_std: 0.198}
  X2: {distribution: exponential, mean: 1}
  X3: {distribution: exponential, mean: 1}
correlation: [[X2, X3, -0.403653]]
limit_state: X1^2 - 2*X2 - X3
