-- One row for each appraisal, with its assumptions.
CREATE TABLE investments (
    invest_id VARCHAR NOT NULL,            -- Hash of the assumptions, the choice of scenarios and the label
    label VARCHAR NOT NULL,                -- The user's name for it
    appraised_at TIMESTAMPTZ NOT NULL,     -- When it was made
    cost_eur_per_mw DOUBLE NOT NULL,       -- EUR for each MW
    cost_eur_per_mwh DOUBLE NOT NULL,      -- EUR for each MWh
    fixed_eur_per_year DOUBLE NOT NULL,    -- EUR each year
    lifetime_years INTEGER NOT NULL,       -- The longest life
    discount_rate DOUBLE NOT NULL,         -- A year, 0-1
    price_trend DOUBLE NOT NULL,           -- Yearly change of reserve prices, as a fraction
    end_of_life_capacity DOUBLE NOT NULL,  -- It retires under this share of its energy, 0-1
    temperature_c DOUBLE NOT NULL,         -- Of the cells, in Celsius
    tariff_eur_per_mwh DOUBLE NOT NULL,    -- EUR on each MWh charged
    spot VARCHAR[] NOT NULL,               -- Day-ahead price files
    spot_eur_per_mwh DOUBLE NOT NULL,      -- The flat energy price, used without such files or stored prices
    scale_part_years BOOLEAN NOT NULL,     -- Whether part years were scaled up, and not left out
    notes VARCHAR[] NOT NULL,              -- The warnings that came with it
    spot_hashes VARCHAR,                   -- The full path and content hash of each day-ahead input, as JSON
    is_stale BOOLEAN DEFAULT false,        -- Whether its scenarios, its day-ahead prices, its outlook or the model have changed since
    why_stale VARCHAR,                     -- What has changed; NULL if nothing has
    model_version INTEGER DEFAULT 2,       -- Of the appraisal's model. Those from before format 3 count as 2
    note_details VARCHAR,                  -- Each note's code, subject, level (3 is the most serious) and text, as JSON; NULL before format 3
    outlook VARCHAR,                       -- The file of the price outlook; its rows are in investment_outlooks
    outlook_hashes VARCHAR,                -- Its full path and content hash, as JSON
    start_year INTEGER,                    -- With an outlook: the calendar year of project year 1
    outlook_case VARCHAR                   -- The outlook's case, such as low. Each case is an appraisal of its own
);

-- One row for each appraisal and battery, over its seeds and price years.
CREATE TABLE investment_batteries (
    invest_id VARCHAR NOT NULL,       -- See investments
    source VARCHAR NOT NULL,          -- As in scenarios
    area VARCHAR NOT NULL,            -- As in scenarios
    rules VARCHAR NOT NULL,           -- As in scenarios
    products VARCHAR NOT NULL,        -- As in scenarios
    nem_share DOUBLE NOT NULL,        -- As in scenarios
    endurance_hours DOUBLE NOT NULL,  -- As in scenarios
    cap_to_market BOOLEAN NOT NULL,   -- As in scenarios
    profile VARCHAR NOT NULL,         -- As in scenarios
    efficiency DOUBLE NOT NULL,       -- As in scenarios
    soc_min DOUBLE NOT NULL,          -- As in scenarios
    soc_max DOUBLE NOT NULL,          -- As in scenarios
    power_mw DOUBLE NOT NULL,         -- As in scenarios
    energy_mwh DOUBLE NOT NULL,       -- As in scenarios
    bid_mw DOUBLE NOT NULL,           -- As in scenarios
    bid_limit VARCHAR NOT NULL,       -- As in scenarios
    investment_eur DOUBLE NOT NULL,   -- EUR at the start
    npv_p10_eur DOUBLE NOT NULL,      -- The low NPV, EUR. Price years weigh equally, here and below
    npv_p50_eur DOUBLE NOT NULL,      -- Median NPV, EUR
    npv_p90_eur DOUBLE NOT NULL,      -- The high NPV, EUR
    irr_pct DOUBLE,                   -- Median IRR; NULL if there is none
    why_no_irr VARCHAR,               -- Why some scenario has none
    payback_years DOUBLE,             -- Median, not discounted; NULL for never
    break_even_eur_per_mw DOUBLE,     -- Median of the mean reserve price at which the NPV is 0
    scenarios INTEGER NOT NULL,       -- How many stand behind the figures
    years INTEGER NOT NULL,           -- How many price years
    seeds INTEGER NOT NULL,           -- How many seeds
    is_best BOOLEAN NOT NULL,         -- Highest median NPV of the rows that differ only in size
    is_on_edge BOOLEAN NOT NULL,      -- Has the least or most power or energy of those rows
    is_stale BOOLEAN DEFAULT false,   -- As in investments
    strategy VARCHAR DEFAULT 'fixed', -- As in scenarios; foresight is only a ceiling
    markets VARCHAR DEFAULT 'fcr',    -- As in scenarios
    wear DOUBLE DEFAULT 10,           -- As in scenarios
    recovery_share DOUBLE DEFAULT 1,  -- As in scenarios
    activation_margin DOUBLE DEFAULT 50, -- As in scenarios
    spread_eur_per_mwh DOUBLE DEFAULT 5, -- As in scenarios
    settlement VARCHAR DEFAULT 'day-ahead', -- As in scenarios
    max_cycles_per_day DOUBLE,        -- As in scenarios
    price_impact DOUBLE DEFAULT 0,    -- As in scenarios
    price_level VARCHAR DEFAULT 'none', -- As in scenarios
    market_share_pct DOUBLE,          -- The largest of its scenarios; NULL before format 3
    market_share_product VARCHAR      -- The product of that share
);

-- One row for each appraisal and scenario.
CREATE TABLE investment_scenarios (
    invest_id VARCHAR NOT NULL,            -- See investments
    scenario_id VARCHAR NOT NULL,          -- See scenarios
    investment_eur DOUBLE NOT NULL,        -- EUR at the start
    revenue_eur DOUBLE NOT NULL,           -- The scenario's revenue when it was appraised
    energy_cost_eur DOUBLE NOT NULL,       -- Tariff, and net energy unless the scenario has_energy, EUR
    year_share DOUBLE NOT NULL,            -- The share of a year that its revenue is for, 0-1
    from_hourly BOOLEAN NOT NULL,          -- False if energy and ageing are estimated from months
    full_cycles_per_year DOUBLE NOT NULL,  -- Full equivalent cycles
    calendar_loss_pct DOUBLE NOT NULL,     -- Capacity lost to time in the first year, 0-100
    cycle_loss_pct DOUBLE NOT NULL,        -- Capacity lost to cycling in the first year, 0-100
    life_years INTEGER NOT NULL,           -- Years until the lifetime or the end-of-life capacity
    npv_eur DOUBLE NOT NULL,               -- Net present value, EUR
    irr_pct DOUBLE,                        -- Internal rate of return; NULL if there is none
    why_no_irr VARCHAR,                    -- Why there is none
    payback_years DOUBLE,                  -- Not discounted; NULL for never
    break_even_eur_per_mw DOUBLE,          -- The first year's mean reserve price at which the NPV is 0
    rests_on VARCHAR,                      -- The scenario's prices_hash, frequency_hash and model_version then
    is_stale BOOLEAN DEFAULT false,        -- As in investments
    spot_source VARCHAR,                   -- What priced its energy: flat, files, stored and whose, or replay
    spot_hash VARCHAR,                     -- Hash of the stored day-ahead prices, if they did
    first_year_revenue_eur DOUBLE,         -- The revenue_eur of project year 1; NULL before format 3
    dispatch_id VARCHAR                    -- If its years were dispatched again for an outlook: a hash of all that they depend on
);

-- One row for each appraisal, scenario and project year.
CREATE TABLE investment_cash_flows (
    invest_id VARCHAR NOT NULL,       -- See investments
    scenario_id VARCHAR NOT NULL,     -- See scenarios
    project_year INTEGER NOT NULL,    -- 0 is the investment
    capacity_pct DOUBLE NOT NULL,     -- Energy left at the start of the year, 0-100
    bid_mw DOUBLE NOT NULL,           -- MW offered in that year
    revenue_eur DOUBLE NOT NULL,      -- EUR from reserves, and from energy if the scenario has_energy
    energy_cost_eur DOUBLE NOT NULL,  -- EUR for energy and tariff
    other_cost_eur DOUBLE NOT NULL,   -- The investment, and then the fixed cost, EUR
    cash_flow_eur DOUBLE NOT NULL,    -- Revenue less both costs, EUR
    mean_price_eur_per_mw DOUBLE,     -- Of the reserves sold, before any price impact. NULL before format 3, as all below
    charged_mwh DOUBLE,               -- MWh taken from the grid, before any outage
    discharged_mwh DOUBLE,            -- MWh given to the grid, likewise
    base_fcr_n_revenue_eur DOUBLE,    -- From FCR-N. Each base amount is for the aged battery, at the outlook's prices in today's money
    base_fcr_d_up_revenue_eur DOUBLE, -- From FCR-D up
    base_fcr_d_down_revenue_eur DOUBLE, -- From FCR-D down
    base_afrr_revenue_eur DOUBLE,     -- From aFRR capacity
    base_mfrr_revenue_eur DOUBLE,     -- From mFRR capacity
    base_energy_eur DOUBLE,           -- From energy, if the scenario has_energy
    base_activation_eur DOUBLE,       -- From mFRR activation
    base_penalty_eur DOUBLE,          -- Charged for missing mFRR
    base_energy_cost_eur DOUBLE,      -- Its net energy at the day-ahead price, unless the scenario has_energy
    base_trading_only_eur DOUBLE,     -- What it would earn with no reserve capacity, for the break-even price
    base_revenue_eur DOUBLE,          -- The sum of the base revenues, less the penalty
    market_revenue_eur DOUBLE,        -- A line of revenue_eur: the base revenue with the price trend
    energy_and_tariff_eur DOUBLE,     -- A line of energy_cost_eur: net energy and the tariff
    capex_eur DOUBLE,                 -- A line of other_cost_eur: the investment
    opex_eur DOUBLE                   -- A line of other_cost_eur: the fixed cost
);

-- The price outlook that an appraisal rests on, with a row for each value in its case.
CREATE TABLE investment_outlooks (
    invest_id VARCHAR NOT NULL,  -- See investments
    year INTEGER NOT NULL,       -- Calendar year
    name VARCHAR NOT NULL,       -- The outlook's column, such as fcr_level or mfrr_up_price_eur_mw
    value DOUBLE NOT NULL        -- A level, or a mean price in the unit that the name has
);
