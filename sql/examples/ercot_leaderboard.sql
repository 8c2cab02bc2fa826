-- The ERCOT batteries that earned most for each kW.
SELECT
    year, resource, capacity_mw, days, partial_days, is_stale,
    round(total_usd, 2) AS total_usd,
    round(usd_per_kw_year, 2) AS usd_per_kw_year
FROM ercot_years
WHERE method = 'settled'
ORDER BY is_stale, usd_per_kw_year DESC NULLS LAST
LIMIT 20;
