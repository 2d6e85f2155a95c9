# Li, Hu, Zhang, Zhang and Shi (2023), Buildings 13, 1261, example 1, through a program.
title: Cantilever deflection from a solver
variables:
  q: {distribution: lognormal, mean: 1000, cov: 0.2}
  E: {distribution: lognormal, mean: 2e10, cov: 0.05}
  I: {distribution: lognormal, mean: 3.9025e-5, cov: 0.1}
correlation: [[q, E, I, 0.2]]
model:
  command: python3 solver.py beam.inp
  templates: {beam.inp: beam.in}
  files: [solver.py]
  outputs:
    tip: {pattern: 'TIP DEFLECTION\s*=\s*(\S+)', file: beam.out}
  timeout: 60
limit_state: 0.02 - tip
