"""From a table of past patients to a spec."""
