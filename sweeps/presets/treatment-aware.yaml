# A model that is blind to the treatment, against one that predicts the outcome under each option.
# The agent is wrong about how well untreated patients do (the truth is 0).
world:
  equations:
    age: normal(65, 10)
    treated: bernoulli(logistic(policy + 0.03*(age - 65)))
    recovery: bernoulli(logistic(base - 0.04*(age - 65) + effect*treated))
  treatment: treated
  outcome: recovery
  policy: 0
  base: 0
  effect: 1
predictor: {model: logistic, n: 1000}
agent:
  policy: {sd: 0.3}
  base: {sd: 0.3}
  effect: {sd: 0.7}
decision: {threshold: 0.08}             # treat for at least 8 more recoveries in 100
patients: 20
panels:
  treatment_naive:
    agent.base.mean: [-1, -0.5, 0, 0.5, 1, 1.5]
  treatment_aware:
    predictor.features: [[age, treated]]
    agent.base.mean: [-1, -0.5, 0, 0.5, 1, 1.5]
