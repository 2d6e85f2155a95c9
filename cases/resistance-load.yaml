# Lu, Cai, Zhao, Leng and Dong (2020), Structural Safety 82, example 1.
title: Correlated resistance and load
variables:
  R: {distribution: lognormal, mean: 100, std: 20}
  S: {distribution: lognormal, mean: 50, std: 20}
correlation: [[R, S, 0.8]]
limit_state: R - S
