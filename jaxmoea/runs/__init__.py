"""One run: `minimize`, `Optimizer`, `refine` and their `Result`."""
