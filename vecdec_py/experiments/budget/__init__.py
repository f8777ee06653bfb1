"""How much each part of the noise matters to the failure rate, from the true errors of the failures."""
