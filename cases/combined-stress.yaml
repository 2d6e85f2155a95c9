# Wang, Aldosary, Cen and Li (2021), Engineering Computations 38, example 2.
title: Combined stress
variables:
  X1: {distribution: lognormal, mean: 1, std: 0.16}
  X2: {distribution: gumbel, mean: 20, std: 2}
  X3: {distribution: weibull, mean: 48, std: 3}
limit_state: X3 - sqrt(300*X1^2 + 1.92*X2^2)
