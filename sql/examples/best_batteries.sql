-- The batteries that earn most for each MWh installed, averaged over seeds, before any cost.
-- Current, real and whole years come first, and foresight, which is a ceiling, last.
-- For the battery to build, see best_investment.sql.
SELECT
    source, year, area, rules, products, nem_share, endurance_hours, cap_to_market, profile,
    strategy, markets, wear, recovery_share,
    activation_margin, spread_eur_per_mwh, settlement, max_cycles_per_day, price_impact, price_level,
    power_mw, energy_mwh, efficiency, soc_min, soc_max, bid_mw, is_whole_year, is_stale,
    source = 'sample' AS is_sample,
    strategy = 'foresight' AS is_ceiling,
    count(*) AS traces,
    round(avg(revenue_eur), 2) AS mean_revenue_eur,
    round(avg(revenue_eur / energy_mwh), 2) AS mean_revenue_eur_per_mwh,
    round(min(availability_pct), 2) AS worst_availability_pct
FROM scenarios
GROUP BY ALL
ORDER BY is_stale, is_sample, is_whole_year DESC, is_ceiling, mean_revenue_eur_per_mwh DESC
LIMIT 20;
