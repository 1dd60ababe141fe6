# A ward with a risk score. Which wrong beliefs make the score do harm?
world:
  equations:
    age: normal(mean_age, 10)
    frail: bernoulli(0.3)
    treated: bernoulli(logistic(policy + 0.03*(age - 65) + selection*frail))
    death: bernoulli(logistic(risk + 0.05*(age - 65) + 1.2*frail + effect*treated))
  treatment: treated
  outcome: death
  better: lower
  hidden: [frail]       # doctors treated the frail more often, and no record says who they were
  mean_age: 65
  policy: -0.5
  selection: 1.5
  risk: -0.8
  effect: -1
predictor: {model: logistic, n: 1000}   # the risk of death by age, blind to treatment
agent:
  policy: {sd: 0.3}
  risk: {sd: 0.15}
  effect: {sd: 0.7}
decision: {threshold: 0.12}             # treat if that prevents at least 12 deaths in 100
patients: 20
panels:
  effect:               # the score corrects a wrong belief about the treatment
    agent.effect.mean: [-2, -1, 0, 1]
  untreated_risk:       # but a wrong belief about anything else is blamed on the treatment
    agent.risk.mean: [-2, -1.6, -1.2, -0.8, -0.4, 0]
  past_policy:
    agent.policy.mean: [-4, -2, -0.5, 1, 3]
