"""The tidy table, its summaries and their findings. No MLflow, and no drawing."""
