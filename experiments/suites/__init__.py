"""The general algorithms on every suite, from which the advice on choosing one comes."""
