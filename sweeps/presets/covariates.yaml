# Does a predictor with more covariates change what a mistaken agent learns from it?
world:
  mu_x: 0               # standardised covariates, so that more of them leave the mean dose alone
  sigma_x: 1
  mu_a: 12
predictor:
  intercept: true
agent:
  mu_a: {mean: 28}      # believes that past doses were higher than they were
  x_to_y: {sd: 4}       # and is unsure what each covariate does
inference:
  engine: exact
patients: 20
panels:
  covariates:
    world.covariates: [1, 2, 4, 8, 16, 32]
