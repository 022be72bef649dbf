"""Computing the batches of a study, in this process or on a cluster."""
