# The paper's question, asked of a tree and of boosting: does a wrong belief about past doses
# (the truth is 2) still turn a prediction into harm? Each task fits about a thousand models.
predictor: {n: 200, intercept: true}
inference: {engine: simulation}
patients: [60, 70, 80, 90, 100]
panels:
  least_squares:
    agent.mu_a.mean: [-20, 2, 24]
  tree:
    predictor.model: DecisionTreeRegressor
    predictor.settings: {max_depth: 2, min_samples_leaf: 20}
    agent.mu_a.mean: [-20, 2, 24]
  boosting:
    predictor.model: GradientBoostingRegressor
    predictor.settings: {n_estimators: 5, learning_rate: 0.5, max_depth: 2}
    agent.mu_a.mean: [-20, 2, 24]
