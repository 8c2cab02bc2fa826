-- The batteries of the latest appraisal that is not stale, in the order of `fcrlab invest`.
SELECT
    label, source, area, strategy, markets, rules, products, cap_to_market, price_impact, price_level,
    profile, power_mw, energy_mwh,
    round(npv_p10_eur, 2) AS npv_p10_eur,
    round(npv_p50_eur, 2) AS npv_p50_eur,
    round(npv_p90_eur, 2) AS npv_p90_eur
FROM investment_batteries b
JOIN (FROM investments WHERE NOT is_stale ORDER BY appraised_at DESC LIMIT 1) USING (invest_id)
ORDER BY strategy = 'foresight', rules = 'nordic' DESC, (cap_to_market OR price_impact > 0) DESC,
    profile IN ('high', 'medium', 'low'), strategy = 'bidding' DESC, price_level <> 'none',
    b.npv_p50_eur DESC, power_mw, energy_mwh, source, area
LIMIT 20;
