# The paper's four panels at a few values that show both help and harm.
# `twostep init` shows every other key.
predictor:
  training_set: shared  # all patients get predictions from one fitted model
patients: 5
panels:
  effect:               # the treatment effect; the truth is 1
    agent.effect.mean: {from: -0.5, to: 2.5, points: 7}
  mu_a:                 # how far past doses were above the protocol; the truth is 2
    agent.mu_a.mean: [-28, -18, -8, 2, 12, 22, 32]
  mu_x:                 # the mean of the covariate; the truth is 80
    agent.mu_x.mean: [-120, -40, 20, 40, 80, 160, 280]
  mu_y:                 # the offset of past outcomes; the truth is 0
    agent.mu_y.mean: {from: -3, to: 3, points: 7}
