# Two wrong beliefs at once: when does one make up for the other?
inference:
  engine: exact
patients: 8
panels:
  effect_and_policy:    # two keys make a grid, which is drawn as a harm map
    agent.mu_a.mean: {from: -22, to: 26, points: 13}
    agent.effect.mean: {from: -1, to: 3, points: 9}
