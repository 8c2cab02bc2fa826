-- Belgian remuneration against the bidding price.
SELECT
    year, bid_mw, activation_frequency, activation_time, availability, bid_price_eur_per_mw_h,
    round(remuneration_eur_per_year, 2) AS remuneration_eur_per_year,
    round(bid_allocation_pct, 2) AS bid_allocation_pct,
    hours, is_stale
FROM belgium_years
ORDER BY ALL;
