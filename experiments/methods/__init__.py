"""MOCMAES, CCMO, AGEMOEA and ParEGO where each is meant to be strong, and GDE3 where it is weak."""
