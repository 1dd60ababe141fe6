# Which of the paper's harms survive seeing outcomes? Each panel takes a belief that makes the first
# prediction harmful, and lets the agent treat more and more patients before the present one.
inference: {engine: simulation}
patients: 8
panels:
  mu_a:                 # how far past doses were above the protocol; the truth is 2
    agent.mu_a.mean: [-18, 22]
    history.patients: [0, 1, 3, 10]
    history.outcomes: [false, true]
  mu_x:                 # the mean of the covariate; the truth is 80
    agent.mu_x.mean: 40
    history.patients: [0, 1, 3, 10]
    history.outcomes: [false, true]
  noisy_outcomes:       # the paper's outcomes have an sd of 0.1, so one of them says nearly all
    world.sigma_y: 5
    agent.mu_a.mean: 22
    history.patients: [0, 3, 10, 30, 100, 300]
