# An example of momrel's own, with synthetic core strengths.
title: Column assessed from twelve cores
variables:
  fc:
    data: [34.2, 41.5, 38.0, 29.8, 36.6, 44.1, 39.3, 33.0, 37.7, 42.2, 35.1, 31.9]
    distribution: lognormal
    unit: MPa
    characteristic: {quantile: 0.05}
  S: {distribution: gumbel, mean: 17 MPa, cov: 0.15}
limit_state: fc - S
