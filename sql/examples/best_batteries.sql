-- The batteries that earn most for each MWh installed, averaged over frequency traces.
SELECT
    source, year, area, rules, products, cap_to_market,
    power_mw, energy_mwh, efficiency, soc_min, soc_max, bid_mw,
    count(*) AS traces,
    round(avg(revenue_eur), 2) AS mean_revenue_eur,
    round(avg(revenue_eur / energy_mwh), 2) AS mean_revenue_eur_per_mwh,
    round(min(availability_pct), 2) AS worst_availability_pct
FROM scenarios
GROUP BY ALL
ORDER BY mean_revenue_eur_per_mwh DESC
LIMIT 20;
