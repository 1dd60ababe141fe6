"""The likelihood from the large-sample law of a regression, checked on real training sets."""
