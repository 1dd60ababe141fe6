"""Work against the head of a cluster that `ray up` started, from a laptop."""
