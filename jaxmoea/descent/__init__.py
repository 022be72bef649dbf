"""Going downhill: with gradients, or with estimates of them from mirrored pairs."""
