"""The engine for any world and any predictor: it simulates training sets and fits them."""
