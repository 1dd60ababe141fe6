"""From a user's files to a plan, or to a list of what is wrong with them."""
