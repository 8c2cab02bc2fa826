-- The months of the scenario that earns most. Current, real and whole years come first.
SELECT
    source, area, strategy, power_mw, energy_mwh, is_stale, month,
    round(monthly.revenue_eur, 2) AS revenue_eur, monthly.priced_hours
FROM monthly
JOIN (
    FROM scenarios
    ORDER BY is_stale, source = 'sample', is_whole_year DESC, strategy = 'foresight',
        revenue_eur DESC, energy_mwh, power_mw
    LIMIT 1
) USING (scenario_id)
ORDER BY month;
