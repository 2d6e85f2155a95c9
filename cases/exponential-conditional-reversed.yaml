# Lu, Cai, Zhao, Leng and Dong (2020), Structural Safety 82, example 2.
title: Two dependent exponential loads, X2 given X3
variables:
  X1: {distribution: lognormal, log_mean: 1.590, log_std: 0.198}
  X3: {distribution: exponential, mean: 1}
  X2: {cdf: "1 - (1 + X2) * exp(-X2 * (1 + X3))", lower: 0}
limit_state: X1^2 - 2*X2 - X3
