"""Jin, "Effectiveness of weighted aggregation of objectives": the EDWA paper."""
