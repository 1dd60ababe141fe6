"""Tables in the files that researchers have."""
