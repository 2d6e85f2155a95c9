# The example of JCSS CodeCal 2.0. Its 810 weighted design situations are in load-factors.csv.
title: Load factors over 810 design situations
variables:
  mR: {distribution: lognormal, mean: 1, cov: 0.1}
  R: {distribution: lognormal, mean: 1, cov: 0.1}
  mE: {distribution: lognormal, mean: 1, cov: 0.1}
  G: {distribution: normal, mean: 1, cov: 0.05}
  P: {distribution: normal, mean: 1, cov: 0.1}
  mQ: {distribution: lognormal, mean: 1, cov: 0.1}
  Q: {distribution: gumbel, mean: 1, cov: 0.26}
constants:
  gG: 1.35
  gQ: 1.5
  gM: 1.15
  rk: 0.9
  gk: 1
  qk: 1.35
  aG: 0.8
  aQ: 0.4
  z: gM/rk*((1 - aQ)*gG*(aG*gk + 1 - aG) + aQ*gQ*qk)
limit_state: z*mR*R - mE*((1 - aQ)*(aG*G + (1 - aG)*P) + aQ*mQ*Q)
