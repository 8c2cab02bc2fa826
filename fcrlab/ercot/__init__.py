"""What each battery in Texas earned, from the 60-day disclosure files of ERCOT, its grid operator.

ERCOT's terms: DAM is the day-ahead market. SCED (security-constrained economic dispatch) is the
real-time dispatch, and a Base Point is the MW that it orders. A SASM is a supplemental auction for
reserves. A QSE (qualified scheduling entity) trades for a resource. An ESR (energy storage
resource) is a battery that is registered as one resource, and not as a generator and a load.
"""
