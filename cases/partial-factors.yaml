# An example of our own. Try: momrel design partial-factors.yaml --solve R.mean
title: A member under a yearly maximum load
variables:
  R: {distribution: lognormal, mean: 300, cov: 0.1, characteristic: {quantile: 0.05}, unit: kN}
  S: {distribution: gumbel, mean: 100, cov: 0.25, characteristic: {quantile: 0.98}, unit: kN}
limit_state: R - S
analysis: {target_beta: 3.8}
