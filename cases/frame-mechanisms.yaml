# An example of our own: a portal frame, 5 m high and 10 m wide, with five plastic hinges.
title: Three collapse mechanisms of a portal frame
variables:
  M1: &hinge {distribution: lognormal, mean: 135 kNm, cov: 0.1}
  M2: *hinge
  M3: *hinge
  M4: *hinge
  M5: *hinge
  H: {distribution: gumbel, mean: 50 kN, cov: 0.3}
  V: {distribution: gumbel, mean: 40 kN, cov: 0.3}
limit_states:
  sway: M1 + M2 + M4 + M5 - 5 m * H
  beam: M2 + 2*M3 + M4 - 5 m * V
  combined: M1 + 2*M3 + 2*M4 + M5 - 5 m * H - 5 m * V
system: series
