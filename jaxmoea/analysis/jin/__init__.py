"""The analyses of Jin's EDWA paper."""
