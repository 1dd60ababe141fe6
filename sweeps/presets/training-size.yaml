# Does a predictor trained on more data protect an agent who is wrong about past doses?
inference:
  engine: exact
agent:
  mu_a: {mean: 14}      # the truth is 2; at n = 1000, harm starts just above 14
patients: 30
panels:
  size:
    predictor.n: {from: 10, to: 1000000, points: 6, scale: log}
  size_by_belief:
    predictor.n: {from: 10, to: 1000000, points: 6, scale: log}
    agent.mu_a.mean: [12, 13, 14, 15, 16]
