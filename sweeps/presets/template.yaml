# A twostep study. Every key is optional, and the values here are the defaults: the paper's.
# Check it with `twostep run FILE --dry-run`. The sweep is named after the file, or by `name:`.
seed: 0

world:                # X ~ N(mu_x, sigma_x)
  covariates: 1       # A = x_to_a * X + N(mu_a, sigma_a)
  mu_x: 80            # Y = baseline + x_to_y * X + effect * A + N(mu_y, sigma_y)
  sigma_x: 10         # mu_x, sigma_x, x_to_a, x_to_y: one number, or one per covariate
  mu_a: 2
  sigma_a: 1
  mu_y: 0
  sigma_y: 0.1
  effect: 1
  baseline: 12
  x_to_a: 0.125
  x_to_y: -0.1
  better: higher      # or lower, as for deaths

# Or give any world as equations, in place of `world`, `predictor`, `agent` and `decision` here:
# world:
#   equations:
#     age: normal(65, 10)
#     A: bernoulli(logistic(policy + 0.03*(age - 65)))
#     Y: normal(effect*A - 0.1*(age - 65), 1)
#   policy: -0.5      # every name without an equation is a parameter
#   effect: 1
# agent: {policy: {sd: 0.4}, effect: {sd: 0.8}}

predictor:            # predicts Y from X, or from `features`: expressions such as [x, A, x*A]
  model: least_squares        # or logistic, or a scikit-learn class with its `settings`
  n: 1000
  intercept: false
  training_set: per_patient   # or shared: one fitted model for all patients

agent:                # a normal prior on each world parameter, cut at 0 for the sigmas
  mu_x: {sd: 0.1}     # add `mean` to make a belief wrong; it defaults to the truth
  sigma_x: {sd: 0.1}  # sd 0 means certain
  mu_a: {sd: 1}
  sigma_a: {sd: 0.1}
  mu_y: {sd: 0.01}
  sigma_y: {sd: 0.01}
  effect: {sd: 1}
  baseline: {sd: 0}
  x_to_a: {sd: 0}
  x_to_y: {sd: 0}

decision:             # the second dose is given when its expected CATE reaches the threshold
  doses: [10, 20]
  threshold: 5

history:              # patients whom the agent has already treated with this model, up to 1,000
  patients: 0
  outcomes: true      # whether it saw how they did

inference:
# engine: nuts        # or exact, paper, full-plate; simulation for any world, model or history
  chains: 4
  draws: 1000
  tune: 1000
  target_accept: 0.85
  prediction_noise: 0.001

patients: 50          # drawn from the world; or [70, 85]; or {file: cohort.csv, columns: [weight]}

panels:               # none: just the scenario above. Uncomment what you need.
#  effect:            # a range
#    agent.effect.mean: {from: -0.5, to: 2.5, points: 13}
#  policy_by_size:    # two keys: their grid
#    agent.mu_a.mean: [-5, 2, 20]
#    predictor.n: {from: 10, to: 10000, points: 4, scale: log}
#  pairs:             # a list: just these cells
#    - {agent.mu_a.mean: 0, agent.effect.mean: 2}
#    - {agent.mu_a.mean: 20, agent.effect.mean: 0.5}
