# Li, Hu, Zhang, Zhang and Shi (2023), Buildings 13, 1261, example 2.
title: Roof truss deflection
variables:
  q: {distribution: gumbel, mean: 20000, cov: 0.1}
  l: {distribution: gumbel, mean: 12, cov: 0.01}
  As: {distribution: normal, mean: 9.82e-4, cov: 0.06}
  Ac: {distribution: normal, mean: 0.04, cov: 0.12}
  Es: {distribution: lognormal, mean: 1e11, cov: 0.06}
  Ec: {distribution: lognormal, mean: 2e10, cov: 0.06}
limit_state: 0.035 - q*l^2/2 * (3.81/(Ac*Ec) + 1.13/(As*Es))
