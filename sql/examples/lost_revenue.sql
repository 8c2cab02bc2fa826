-- What unavailable hours cost each scenario, counting only what the market would have bought.
SELECT
    source, year, area, rules, strategy, power_mw, energy_mwh, is_whole_year, is_stale,
    hours - available_hours AS lost_hours,
    round(sold_bid_eur - (revenue_eur - energy_eur), 2) AS lost_eur
FROM scenarios
WHERE available_hours < hours
ORDER BY is_stale, is_whole_year DESC, lost_eur DESC
LIMIT 20;
