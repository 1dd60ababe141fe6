"""Figures. `axis` and `data` make plain data, which the other modules draw."""
