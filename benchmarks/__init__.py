"""Speed and memory. Every ratio is measured within one run."""
