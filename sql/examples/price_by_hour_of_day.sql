-- The mean FCR-N price in each local hour of the day.
SELECT
    source, year, area,
    hour(timestamp AT TIME ZONE 'Europe/Oslo') AS local_hour,
    round(avg(fcr_n_price_eur_per_mw), 2) AS avg_price_eur_per_mw,
    count(fcr_n_price_eur_per_mw) AS priced_hours
FROM prices
GROUP BY ALL
ORDER BY ALL;
