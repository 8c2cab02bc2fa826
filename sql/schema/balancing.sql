-- Imbalance and regulating prices, one row for each area and step of the market.
CREATE TABLE balancing_prices (
    source VARCHAR NOT NULL,             -- Whose file last gave a price of this step, such as esett, or own
    area VARCHAR NOT NULL,               -- Bidding zone
    timestamp TIMESTAMPTZ NOT NULL,      -- Start of the step
    minutes INTEGER NOT NULL,            -- Its length, 60 or 15. Weigh a mean by it
    imbalance_price_eur_per_mwh DOUBLE,  -- EUR for each MWh of imbalance. NULL if no file gave it
    up_price_eur_per_mwh DOUBLE,         -- EUR for each MWh of mFRR activated upward. NULL if no file gave it
    down_price_eur_per_mwh DOUBLE,       -- EUR for each MWh of mFRR activated downward. NULL if no file gave it
    year INTEGER NOT NULL                -- Local year (Europe/Oslo)
);
