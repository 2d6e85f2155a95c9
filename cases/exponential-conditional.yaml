# Lu, Cai, Zhao, Leng and Dong (2020), Structural Safety 82, example 2.
title: Two dependent exponential loads, X3 given X2
variables:
  X1: {distribution: lognormal, log_mean: 1.590, log_std: 0.198}
  X2: {distribution: exponential, mean: 1}
  X3: {cdf: "1 - (1 + X3) * exp(-X3 * (1 + X2))", lower: 0}
limit_state: X1^2 - 2*X2 - X3
