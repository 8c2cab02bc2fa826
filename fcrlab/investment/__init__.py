"""From a year of revenue to a decision: energy cost, ageing, cash flows and the best size."""
