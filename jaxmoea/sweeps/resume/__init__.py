"""Going on with a store: whether the code is the same, and how the study has grown."""
