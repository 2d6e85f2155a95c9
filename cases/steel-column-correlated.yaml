# Wang, Aldosary, Cen and Li (2021), Engineering Computations 38, example 7.
title: Steel column with correlated variables
variables:
  A: {mean: 71.656, std: 3.691, skewness: 0.709, kurtosis: 3.692, unit: cm²}
  Y: {mean: 3.055, std: 0.364, skewness: 0.512, kurtosis: 3.957, unit: t/cm²}
  C: {mean: 100, std: 40, skewness: 1.264, kurtosis: 5.969, unit: t}
correlation:
  - [1]
  - [-0.31, 1]
  - [0.57, -0.44, 1]
limit_state: A*Y - C
