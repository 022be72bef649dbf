"""What a study is: its axes, parts, budget and outputs, and the file that describes it."""
