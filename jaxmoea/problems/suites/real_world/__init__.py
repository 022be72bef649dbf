"""The RE suite of Tanabe and Ishibuchi (2020). RE24, say, is the fourth with two objectives."""
