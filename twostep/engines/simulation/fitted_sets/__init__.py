"""The likelihood from real training sets, for any predictor."""
