"""Knowing code by the program that it gives, and marking where a program can be cut."""
