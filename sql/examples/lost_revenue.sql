-- What unavailable hours cost each scenario.
WITH lost AS (
    SELECT scenario_id, count(*) AS lost_hours, sum(price_eur_per_mw) AS lost_eur_per_mw
    FROM hourly
    WHERE NOT available
    GROUP BY scenario_id
)
SELECT
    source, year, area, rules, power_mw, energy_mwh, lost_hours,
    round(lost_eur_per_mw * bid_mw, 2) AS lost_eur
FROM lost
JOIN scenarios USING (scenario_id)
ORDER BY lost_eur DESC
LIMIT 20;
