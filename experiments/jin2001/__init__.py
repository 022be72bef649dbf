"""Jin, Okabe and Sendhoff (2001): adapting weighted aggregation for evolution strategies."""
