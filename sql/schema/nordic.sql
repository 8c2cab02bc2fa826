-- Ingested FCR prices, one row for each source, area and hour that had a row.
CREATE TABLE prices (
    source VARCHAR NOT NULL,             -- statnett, mimer, energinet, fingrid, own for a table of yours, or sample for made-up prices
    year INTEGER NOT NULL,               -- Local year (Europe/Oslo)
    area VARCHAR NOT NULL,               -- Bidding zone
    timestamp TIMESTAMPTZ NOT NULL,      -- Start of the hour
    fcr_n_price_eur_per_mw DOUBLE,       -- EUR for 1 MW in this hour; NULL if not published
    fcr_d_up_price_eur_per_mw DOUBLE,    -- EUR for 1 MW in this hour; Statnett's one FCR-D price is here
    fcr_d_down_price_eur_per_mw DOUBLE,  -- EUR for 1 MW in this hour; NULL if not published
    fcr_n_volume_mw DOUBLE,              -- MW bought: in the area, or in Sweden and DK2 together
    fcr_d_up_volume_mw DOUBLE,           -- MW bought, likewise
    fcr_d_down_volume_mw DOUBLE          -- MW bought, likewise
);

-- Every reserve's capacity price, one row for each source, area, product and hour.
CREATE TABLE reserve_prices (
    source VARCHAR NOT NULL,         -- As in prices. Two sources may have the same hour
    area VARCHAR NOT NULL,           -- Bidding zone
    product VARCHAR NOT NULL,        -- fcr_n, fcr_d_up, fcr_d_down, afrr_up, afrr_down, mfrr_up or mfrr_down
    timestamp TIMESTAMPTZ NOT NULL,  -- Start of the hour
    price_eur_per_mw DOUBLE,         -- EUR for 1 MW in this hour; NULL if not published
    volume_mw DOUBLE,                -- MW bought; of FCR in Sweden and DK2, in all of them together
    year INTEGER NOT NULL            -- Local year (Europe/Oslo)
);

-- Day-ahead prices, one row for each area and step of the market.
CREATE TABLE day_ahead_prices (
    source VARCHAR NOT NULL,            -- Whose file gave this step last, such as entsoe, or own
    area VARCHAR NOT NULL,              -- Bidding zone
    timestamp TIMESTAMPTZ NOT NULL,     -- Start of the step
    minutes INTEGER NOT NULL,           -- Its length, 60 or 15. Weigh a mean by it
    price_eur_per_mwh DOUBLE NOT NULL,  -- EUR for each MWh
    year INTEGER NOT NULL               -- Local year (Europe/Oslo)
);

-- One row for each frequency trace.
CREATE TABLE frequency_summary (
    profile VARCHAR NOT NULL,          -- A synthetic one, or measured- and a hash of the files
    seed BIGINT NOT NULL,              -- Seed of the generator, or of the draw of measured days
    pct_outside_band DOUBLE NOT NULL,  -- Seconds outside 49.9-50.1 Hz, 0-100
    pct_under DOUBLE NOT NULL,         -- Seconds under 49.9 Hz, 0-100
    pct_over DOUBLE NOT NULL,          -- Seconds over 50.1 Hz, 0-100
    mean_hz DOUBLE NOT NULL,           -- Mean, Hz
    std_hz DOUBLE NOT NULL,            -- Standard deviation, Hz
    hours INTEGER NOT NULL,            -- Hours in the trace; if measured, the hours kept
    frequency_hash VARCHAR NOT NULL,   -- Hash of the trace's content
    hourly_mean_std_hz DOUBLE,         -- Standard deviation of the hourly means, Hz; NULL for one hour
    autocorrelation_10min DOUBLE       -- Correlation of each second with the one 600 s later
);

-- How complete each set of measured frequency files is.
CREATE TABLE frequency_coverage (
    profile VARCHAR NOT NULL,             -- As in frequency_summary
    files VARCHAR NOT NULL,               -- The names of the files
    first_hour TIMESTAMPTZ NOT NULL,      -- Start of the first hour kept
    last_hour TIMESTAMPTZ NOT NULL,       -- Start of the last hour kept
    kept_hours INTEGER NOT NULL,          -- Hours with at least 95% of their seconds
    dropped_hours INTEGER NOT NULL,       -- The other hours from the first sample to the last
    held_seconds BIGINT NOT NULL,         -- Seconds of gaps in kept hours, which hold the last value
    longest_gap_seconds BIGINT NOT NULL,  -- The longest run of seconds without a sample
    invalid_samples BIGINT NOT NULL,      -- Values that were empty, flagged bad or outside 47-53 Hz
    cadence_seconds DOUBLE NOT NULL,      -- The slowest steady spacing of samples, or 1
    frozen_seconds BIGINT                 -- Seconds in which the meter was stuck, which are gaps; NULL if not checked
);

-- How long each trace spends at each frequency: 100 bins from 49.5 to 50.5 Hz.
CREATE TABLE frequency_histogram (
    profile VARCHAR NOT NULL,  -- As in frequency_summary
    seed BIGINT NOT NULL,      -- As in frequency_summary
    bin_hz DOUBLE NOT NULL,    -- Lower edge of a 0.01 Hz bin; the end bins take what lies beyond
    seconds BIGINT NOT NULL    -- Seconds in the bin
);

-- One row for each battery, rule set, frequency trace, area and year.
CREATE TABLE scenarios (
    scenario_id VARCHAR NOT NULL,            -- Hash of the parameters and the price source
    source VARCHAR NOT NULL,                 -- Of the FCR prices, as in prices; for a plan without FCR, its first market
    year INTEGER NOT NULL,                   -- Local year (Europe/Oslo)
    area VARCHAR NOT NULL,                   -- Bidding zone
    rules VARCHAR NOT NULL,                  -- simple or nordic
    profile VARCHAR NOT NULL,                -- Frequency trace; see frequency_summary
    seed BIGINT NOT NULL,                    -- Frequency trace; see frequency_summary
    power_mw DOUBLE NOT NULL,                -- Rated power, MW
    energy_mwh DOUBLE NOT NULL,              -- Rated energy, MWh
    efficiency DOUBLE NOT NULL,              -- Round trip, 0-1
    soc_min DOUBLE NOT NULL,                 -- Lowest state of charge, 0-1
    soc_max DOUBLE NOT NULL,                 -- Highest state of charge, 0-1
    bid_mw DOUBLE NOT NULL,                  -- MW offered, summed over products. For a plan, this and the other MW are means
    revenue_eur DOUBLE NOT NULL,             -- EUR earned in the hours covered; never scaled to a year
    hours INTEGER NOT NULL,                  -- Hours in whole days from the first priced to the last
    priced_hours INTEGER NOT NULL,           -- Hours with a price for some product sold
    available_hours INTEGER NOT NULL,        -- Hours with under 60 unavailable seconds
    availability_pct DOUBLE NOT NULL,        -- available_hours / hours, 0-100
    avg_price_eur_per_mw DOUBLE,             -- Mean over priced hours, EUR for 1 MW of the bid for an hour, before any price impact
    products VARCHAR NOT NULL,               -- A fixed bid's: n, d-up, d-down, d, or MW for each
    nem_share DOUBLE NOT NULL,               -- Power kept for energy management / FCR-N bid
    endurance_hours DOUBLE NOT NULL,         -- Nordic rules: hours of full FCR-N reserved each way
    cap_to_market BOOLEAN NOT NULL,          -- Whether an hour pays for at most the volume bought
    fcr_n_mw DOUBLE NOT NULL,                -- MW of FCR-N offered
    fcr_d_up_mw DOUBLE NOT NULL,             -- MW of FCR-D up offered
    fcr_d_down_mw DOUBLE NOT NULL,           -- MW of FCR-D down offered
    bid_limit VARCHAR NOT NULL,              -- What binds the bid: power, energy, power and energy, market rules, chosen, or planned
    limited_reservoir BOOLEAN NOT NULL,      -- Whether the bid cannot be held for 2 hours in each direction sold
    fcr_n_revenue_eur DOUBLE NOT NULL,       -- EUR from FCR-N
    fcr_d_up_revenue_eur DOUBLE NOT NULL,    -- EUR from FCR-D up
    fcr_d_down_revenue_eur DOUBLE NOT NULL,  -- EUR from FCR-D down
    full_power_eur DOUBLE NOT NULL,          -- EUR if all rated power were paid as FCR-N in every priced hour
    full_bid_eur DOUBLE NOT NULL,            -- EUR if the bid were paid in every priced hour
    sold_bid_eur DOUBLE NOT NULL,            -- The same after cap_to_market and price_impact, but before lost hours
    beyond_market_eur DOUBLE NOT NULL,       -- EUR that cap_to_market takes away, or would
    hours_without_volume INTEGER NOT NULL,   -- Priced hours with no volume; with the cap or a price impact they earn nothing
    charged_mwh DOUBLE NOT NULL,             -- MWh taken from the grid
    discharged_mwh DOUBLE NOT NULL,          -- MWh given to the grid
    frequency_mode VARCHAR NOT NULL,         -- synthetic, or measured and then matched, drawn or repeated
    measured_hours INTEGER NOT NULL,         -- Distinct measured hours behind the result
    simulated_hours INTEGER NOT NULL,        -- Hours with frequency; the rest earn nothing
    normal_seconds BIGINT NOT NULL,          -- Seconds in neither of the next two states
    nem_seconds BIGINT NOT NULL,             -- Seconds with energy management latched on, and no alert
    alert_seconds BIGINT NOT NULL,           -- Seconds in the alert state
    unavailable_seconds BIGINT NOT NULL,     -- Seconds in the alert state or at a limit
    has_hourly BOOLEAN NOT NULL,             -- Whether its rows are in hourly
    prices_hash VARCHAR NOT NULL,            -- Hash of the prices used
    frequency_hash VARCHAR NOT NULL,         -- Hash of the trace used
    model_version INTEGER NOT NULL,          -- Version of the model that computed it
    covered_hours INTEGER,                   -- Hours whose prices and frequency are known
    is_whole_year BOOLEAN,                   -- Whether it spans the year, and covers at least 95% of it
    is_stale BOOLEAN DEFAULT false,          -- Whether its prices, trace or model have been replaced since
    why_stale VARCHAR,                       -- What has changed; NULL if nothing has
    strategy VARCHAR DEFAULT 'fixed',        -- fixed, bidding, forecast, or foresight, which knows the prices and is only a ceiling
    markets VARCHAR DEFAULT 'fcr',           -- Joined by +. afrr and mfrr are paid for capacity, and mfrr-energy for activation
    wear DOUBLE DEFAULT 10,                  -- Cycling cost, EUR for each MWh that a plan discharges to sell it
    recovery_share DOUBLE DEFAULT 1,         -- Power that a plan keeps free the other way / its aFRR and mFRR
    planned_eur DOUBLE,                      -- A plan's revenue at the real prices less its trades' wear, before the replay
    afrr_revenue_eur DOUBLE DEFAULT 0,       -- EUR from aFRR capacity
    mfrr_revenue_eur DOUBLE DEFAULT 0,       -- EUR from mFRR capacity
    energy_eur DOUBLE DEFAULT 0,             -- The part of revenue_eur from energy; see has_energy
    wear_eur DOUBLE DEFAULT 0,               -- wear times the MWh sold day-ahead, activated up, or sold after activation down. Not cash
    has_energy BOOLEAN DEFAULT false,        -- Whether revenue_eur settles all metered energy. If not, invest does
    spread_eur DOUBLE DEFAULT 0,             -- EUR of spread on trades that restore the state of charge, already taken from energy_eur
    over_tenth_eur DOUBLE,                   -- EUR from a plan's bids of over a tenth of the hour's market depth
    calendar_wear DOUBLE,                    -- Capacity that a replay lost to time at 25 C, 0-1
    cycle_wear DOUBLE,                       -- Capacity that a replay lost to cycling, 0-1
    aged_shares VARCHAR DEFAULT '[]',        -- For a plan: JSON pairs of a capacity and the share of the revenue left with it, 0-1
    plan_id VARCHAR,                         -- See plans; NULL for a fixed bid
    activation_margin DOUBLE DEFAULT 50,     -- EUR/MWh beyond the day-ahead price at which mFRR energy is offered
    spread_eur_per_mwh DOUBLE DEFAULT 5,     -- What a trade that restores the state of charge pays beyond day-ahead
    settlement VARCHAR DEFAULT 'day-ahead',  -- The price of a plan's energy that was not traded: day-ahead or imbalance
    max_cycles_per_day DOUBLE,               -- The most full cycles that a day's trades may make; NULL for no limit
    activation_eur DOUBLE DEFAULT 0,         -- EUR from mFRR activation: what up was paid, less what down cost
    activated_mwh DOUBLE DEFAULT 0,          -- MWh of mFRR activation, up plus down
    penalty_eur DOUBLE DEFAULT 0,            -- EUR charged for missing mFRR, which is already taken from revenue_eur
    activation_wear_eur DOUBLE DEFAULT 0,    -- The part of wear_eur for activation and for restoring it
    top_activation_eur DOUBLE DEFAULT 0,     -- EUR from activation in its best 100 quarters
    shortfall_hours INTEGER DEFAULT 0,       -- Hours in which 0.1 MW or more of aFRR or mFRR was missing
    history_hash VARCHAR DEFAULT '',         -- For a forecast: each market's days before the first, and their prices' hash
    price_impact DOUBLE DEFAULT 0,           -- The percent by which each 1% of a market that it sells lowers the price
    price_level VARCHAR DEFAULT 'none',      -- What its prices were multiplied by, as in fcr=0.5,day-ahead=1.2
    depth_hash VARCHAR,                      -- With a price impact: the other zones in its market depth, and their volumes' hash
    market_share_pct DOUBLE,                 -- Its largest share of a reserve's market depth over the year; NULL if unknown
    market_share_product VARCHAR,            -- The product of that share, or empty
    trading_only_eur DOUBLE                  -- For a plan: what day-ahead trades would earn if it sold no reserve, plus what activation adds now
);

-- One row for each scenario and local month.
CREATE TABLE monthly (
    scenario_id VARCHAR NOT NULL,            -- See scenarios
    month VARCHAR NOT NULL,                  -- Local month (Europe/Oslo), as 2024-01
    revenue_eur DOUBLE NOT NULL,             -- EUR earned
    hours INTEGER NOT NULL,                  -- Hours covered
    priced_hours INTEGER NOT NULL,           -- Hours with a price
    available_hours INTEGER NOT NULL,        -- Hours with under 60 unavailable seconds
    avg_price_eur_per_mw DOUBLE,             -- Mean over priced hours, EUR for 1 MW for an hour
    fcr_n_revenue_eur DOUBLE NOT NULL,       -- EUR from FCR-N
    fcr_d_up_revenue_eur DOUBLE NOT NULL,    -- EUR from FCR-D up
    fcr_d_down_revenue_eur DOUBLE NOT NULL,  -- EUR from FCR-D down
    charged_mwh DOUBLE NOT NULL,             -- MWh taken from the grid
    discharged_mwh DOUBLE NOT NULL,          -- MWh given to the grid
    afrr_revenue_eur DOUBLE DEFAULT 0,       -- EUR from aFRR capacity
    mfrr_revenue_eur DOUBLE DEFAULT 0,       -- EUR from mFRR capacity
    energy_eur DOUBLE DEFAULT 0,             -- EUR from energy, if the scenario has_energy
    activation_eur DOUBLE DEFAULT 0,         -- EUR from mFRR activation: what up was paid, less what down cost
    activated_mwh DOUBLE DEFAULT 0,          -- MWh of mFRR activation, up plus down
    penalty_eur DOUBLE DEFAULT 0             -- EUR charged for missing mFRR, which is already taken from revenue_eur
);

-- One row for each scenario and hour. SOC, seconds and energy are NULL in hours without frequency.
CREATE TABLE hourly (
    scenario_id VARCHAR NOT NULL,    -- See scenarios
    timestamp TIMESTAMPTZ NOT NULL,  -- Start of the hour
    price_eur_per_mw DOUBLE,         -- EUR for 1 MW of the bid in this hour; NULL if there is no price
    available BOOLEAN NOT NULL,      -- Whether it had under 60 unavailable seconds
    revenue_eur DOUBLE NOT NULL,     -- EUR earned
    soc_start DOUBLE,                -- State of charge at the start, 0-1
    soc_end DOUBLE,                  -- State of charge at the end, 0-1
    unavailable_seconds INTEGER,     -- Seconds in the alert state or at a limit
    charged_mwh DOUBLE,              -- MWh taken from the grid
    discharged_mwh DOUBLE,           -- MWh given to the grid
    nem_seconds INTEGER,             -- Seconds with energy management latched on, and no alert
    alert_seconds INTEGER            -- Seconds in the alert state
);

-- One row for each planned scenario and day-ahead step. Reserves hold for the hour.
CREATE TABLE bids (
    scenario_id VARCHAR NOT NULL,    -- See scenarios
    timestamp TIMESTAMPTZ NOT NULL,  -- Start of the step
    fcr_n_mw DOUBLE NOT NULL,        -- MW of FCR-N sold
    fcr_d_up_mw DOUBLE NOT NULL,     -- MW of FCR-D up sold
    fcr_d_down_mw DOUBLE NOT NULL,   -- MW of FCR-D down sold
    afrr_up_mw DOUBLE NOT NULL,      -- MW of aFRR up sold
    afrr_down_mw DOUBLE NOT NULL,    -- MW of aFRR down sold
    mfrr_up_mw DOUBLE NOT NULL,      -- MW of mFRR up sold
    mfrr_down_mw DOUBLE NOT NULL,    -- MW of mFRR down sold
    day_ahead_mw DOUBLE NOT NULL,    -- MW sold less bought
    planned_soc DOUBLE NOT NULL,     -- State of charge at the step's start, 0-1
    minutes INTEGER NOT NULL         -- The step's length, 60 or 15. Weigh a sum by it
);

-- One row for each plan that is kept for replays. Seeds and profiles share it.
CREATE TABLE plans (
    plan_id VARCHAR NOT NULL,         -- Hash of its scenarios' parameters, without profile and seed
    source VARCHAR NOT NULL,          -- As in scenarios
    year INTEGER NOT NULL,            -- As in scenarios
    area VARCHAR NOT NULL,            -- As in scenarios
    strategy VARCHAR NOT NULL,        -- As in scenarios
    markets VARCHAR NOT NULL,         -- As in scenarios
    power_mw DOUBLE NOT NULL,         -- As in scenarios
    energy_mwh DOUBLE NOT NULL,       -- As in scenarios
    prices_hash VARCHAR NOT NULL,     -- As in scenarios
    planned_eur DOUBLE NOT NULL,      -- As in scenarios
    hours INTEGER,                    -- As in scenarios
    model_version INTEGER DEFAULT 1,  -- Version of the planner that made it
    is_stale BOOLEAN DEFAULT false,   -- Whether its prices or the planner have been replaced since
    why_stale VARCHAR,                -- What has changed; NULL if nothing has
    history_hash VARCHAR DEFAULT '',  -- As in scenarios
    settlement VARCHAR DEFAULT 'day-ahead', -- As in scenarios
    price_impact DOUBLE DEFAULT 0,    -- As in scenarios
    price_level VARCHAR DEFAULT 'none', -- As in scenarios
    depth_hash VARCHAR                -- As in scenarios
);

-- One row for each sweep that is still running, or was stopped before its end.
CREATE TABLE unfinished_sweeps (
    slot INTEGER NOT NULL,            -- A number that tells the rows apart, and is used again later
    started_at TIMESTAMPTZ NOT NULL,  -- When it first began
    scenario_ids VARCHAR[] NOT NULL   -- All the scenarios that it asked for
);
