"""What the algorithms compile to for a GPU, and how they run on one if there is one."""
