# An example of our own. Try: momrel design partial-factors.yaml --solve R.mean
title: A member under a yearly maximum load
reference_period: 1 year
variables:
  R: {distribution: lognormal, mean: 300 kN, cov: 0.1, characteristic: {quantile: 0.05}}
  S: {distribution: gumbel, mean: 100 kN, cov: 0.25, characteristic: {quantile: 0.98}, period: 1 year}
limit_state: R - S
analysis: {target_beta: 3.8}
