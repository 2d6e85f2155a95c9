# Wang, Aldosary, Cen and Li (2021), Engineering Computations 38, example 4.
title: A nonlinear product
variables:
  f: {distribution: lognormal, mean: 0.6, cov: 0.131}
  r: {distribution: gumbel, mean: 2.18, cov: 0.03}
  H: {distribution: weibull, mean: 32.8, cov: 0.03}
limit_state: 567*f*r - 0.5*H^2
