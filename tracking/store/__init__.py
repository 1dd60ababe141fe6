"""Everything that touches MLflow. Nothing outside this folder does."""
