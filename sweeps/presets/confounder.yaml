# An agent with a wrong graph. Frail patients were treated more often, so a treatment-aware model
# makes the treatment look worse than it is. One agent knows of frailty, and one does not.
world:
  equations:
    age: normal(65, 10)
    frail: bernoulli(0.5)
    treated: bernoulli(logistic(policy + selection*(frail - 0.5)))
    score: normal(base - 0.2*(age - 65) - 10*(frail - 0.5) + effect*treated, 5)
  treatment: treated
  outcome: score
  hidden: [frail]
  policy: 0
  selection: 2          # how strongly frailty drove past treatment
  base: 50
  effect: 4
predictor: {n: 500, features: [age, treated]}
agent:
  base: {sd: 3}
  effect: {sd: 3}
decision: {threshold: 1}
patients: 20
panels:
  aware_agent:
    world.selection: [0, 0.5, 1, 1.5, 2, 3]
  unaware_agent:
    agent.equations:
      frail: null
      treated: bernoulli(logistic(policy))
      score: normal(base - 0.2*(age - 65) + effect*treated, 7)
    world.selection: [0, 0.5, 1, 1.5, 2, 3]
