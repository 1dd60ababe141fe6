"""The paper's linear world."""
