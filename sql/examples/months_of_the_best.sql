-- The months of the scenario that earns most.
SELECT source, area, month, round(monthly.revenue_eur, 2) AS revenue_eur, monthly.priced_hours
FROM monthly
JOIN scenarios USING (scenario_id)
WHERE scenario_id = (SELECT arg_max(scenario_id, revenue_eur) FROM scenarios)
ORDER BY month;
