# Harm that no single prediction does. A doctor overrates how patients score without treatment (the
# truth is 50), so predictions disappoint. One of them can be blamed on that patient's age or blood
# values, whose weight the doctor is unsure of. Many cannot, and then the treatment gets the blame.
world:
  equations:
    age: normal(0, 1)   # each covariate is in sds from its mean
    pressure: normal(0, 1)
    sugar: normal(0, 1)
    weight: normal(0, 1)
    kidney: normal(0, 1)
    treated: bernoulli(logistic(0.3*age))
    score: >
      normal(base + by_age*age + by_pressure*pressure + by_sugar*sugar + by_weight*weight
      + by_kidney*kidney + effect*treated, 6)
  treatment: treated
  outcome: score
  base: 50
  by_age: -2
  by_pressure: -1
  by_sugar: -1
  by_weight: -1
  by_kidney: 2
  effect: 4
predictor: {n: 2000}
agent:
  base: {mean: 53, sd: 0.5}
  by_age: {sd: 2}
  by_pressure: {sd: 2}
  by_sugar: {sd: 2}
  by_weight: {sd: 2}
  by_kidney: {sd: 2}
  effect: {sd: 2}
decision: {threshold: 1}
patients: 40
panels:
  daily_use:
    history.patients: [0, 1, 3, 10, 30, 100]
    history.outcomes: [false, true]
