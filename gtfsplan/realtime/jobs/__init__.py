"""Running the reading in batches: on several cores or a cluster, and from a checkpoint."""
