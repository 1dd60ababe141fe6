# The paper's study: one wrong belief at a time. 4 panels x 61 values x 50 patients.
# `twostep init` shows every other key.
predictor:
  training_set: shared  # all patients get predictions from one fitted model
patients: 50
panels:
  effect:               # the treatment effect; the truth is 1
    agent.effect.mean: {from: -0.5, to: 2.5, points: 61}
  mu_a:                 # how far past doses were above the protocol; the truth is 2
    agent.mu_a.mean: {from: -28, to: 32, points: 61}
  mu_x:                 # the mean of the covariate; the truth is 80
    agent.mu_x.mean: {from: -220, to: 380, points: 61}
  mu_y:                 # the offset of past outcomes; the truth is 0
    agent.mu_y.mean: {from: -3, to: 3, points: 61}
