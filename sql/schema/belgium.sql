-- The auction files that have been ingested.
CREATE TABLE belgium_files (
    file_hash VARCHAR NOT NULL,  -- Hash of the content
    name VARCHAR NOT NULL,       -- The name it came with
    kind VARCHAR NOT NULL,       -- results or bids
    first_day DATE,              -- First delivery day in it
    last_day DATE,               -- Last delivery day in it
    row_count INTEGER NOT NULL   -- Tenders, or accepted bids
);

-- One row for each Belgian asset and year.
CREATE TABLE belgium_years (
    scenario_id VARCHAR NOT NULL,               -- Hash of the asset and the year
    year INTEGER NOT NULL,                      -- Local year (Europe/Brussels)
    up_mw DOUBLE NOT NULL,                      -- Upward capacity, MW
    down_mw DOUBLE NOT NULL,                    -- Downward capacity, MW
    energy_mwh DOUBLE,                          -- Usable energy of a battery, MWh; NULL for other assets
    bid_price_eur_per_mw_h DOUBLE NOT NULL,     -- Bidding price, EUR for 1 MW for an hour
    availability DOUBLE NOT NULL,               -- Factor on the remuneration, 0-1
    activation_frequency VARCHAR NOT NULL,      -- daily, weekly, monthly or yearly
    activation_time VARCHAR NOT NULL,           -- 15min to 12h, or unlimited
    unavailable VARCHAR NOT NULL,               -- Periods with no bid
    bid_mw DOUBLE NOT NULL,                     -- MW offered in a block
    remuneration_eur DOUBLE NOT NULL,           -- EUR in the hours covered
    remuneration_eur_per_year DOUBLE NOT NULL,  -- EUR, scaled to the hours in which the asset would bid in a whole year
    bid_allocation_pct DOUBLE NOT NULL,         -- MW allocated / MW offered, 0-100
    hours INTEGER NOT NULL,                     -- Hours covered by blocks with a Belgian price
    hours_in_year INTEGER NOT NULL,             -- 8,760 or 8,784
    merit_order_blocks INTEGER NOT NULL,        -- Blocks offered in, and cleared again from a bid list
    price_taker_blocks INTEGER NOT NULL,        -- Blocks offered in, at the published price
    why_no_bid VARCHAR,                         -- Why the asset does not qualify; NULL if it does
    is_stale BOOLEAN DEFAULT false,             -- Whether a newer file has other results or bids for its blocks
    why_stale VARCHAR                           -- What has changed; NULL if nothing has
);

-- One row for each Belgian asset and local month.
CREATE TABLE belgium_months (
    scenario_id VARCHAR NOT NULL,         -- See belgium_years
    month VARCHAR NOT NULL,               -- As 2025-01
    remuneration_eur DOUBLE NOT NULL,     -- EUR in the hours covered
    bid_allocation_pct DOUBLE NOT NULL,   -- MW allocated / MW offered, 0-100
    hours INTEGER NOT NULL,               -- Hours covered
    merit_order_blocks INTEGER NOT NULL,  -- Blocks offered in, and cleared again from a bid list
    price_taker_blocks INTEGER NOT NULL   -- Blocks offered in, at the published price
);

-- One row for each Belgian asset and auction block.
CREATE TABLE belgium_blocks (
    scenario_id VARCHAR NOT NULL,                -- See belgium_years
    day DATE NOT NULL,                           -- Delivery day
    product VARCHAR NOT NULL,                    -- The block, as NEGPOS_00_04
    timestamp TIMESTAMPTZ NOT NULL,              -- Its start
    hours INTEGER NOT NULL,                      -- Its length, which a clock change alters
    tender INTEGER NOT NULL,                     -- The lowest tender with a Belgian demand and price
    demand_mw DOUBLE NOT NULL,                   -- Belgium's demand, MW
    published_price_eur_per_mw DOUBLE NOT NULL,  -- Belgium's published price, EUR for 1 MW for the whole block
    cleared_by VARCHAR NOT NULL,                 -- merit order or price taker
    offered_mw DOUBLE NOT NULL,                  -- MW; 0 if unavailable or filtered out
    allocated_mw DOUBLE NOT NULL,                -- MW won
    price_eur_per_mw DOUBLE NOT NULL,            -- Belgium's price with the asset's bid, for the whole block
    remuneration_eur DOUBLE NOT NULL             -- allocated_mw * price_eur_per_mw * availability
);
