"""Zhou et al. (2006): MEA/GTM beside NSGA-II and SPEA2."""
