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
    outlook_case VARCHAR,                  -- The outlook's case, such as low. Each case is an appraisal of its own
    connection_eur DOUBLE DEFAULT 0,       -- Capex that does not grow with size
    opex_eur_per_mw_year DOUBLE DEFAULT 0, -- Maintenance and insurance
    opex_eur_per_mwh_year DOUBLE DEFAULT 0, -- Maintenance and insurance
    grid_fee_eur_per_mw_year DOUBLE DEFAULT 0, -- The grid's power charge
    export_tariff_eur_per_mwh DOUBLE DEFAULT 0, -- EUR on each MWh discharged
    uptime DOUBLE DEFAULT 1,               -- The share of the year without an outage, 0-1
    optimiser_share DOUBLE DEFAULT 0,      -- Of the merchant margin, 0-1
    inflation DOUBLE DEFAULT 0,            -- Of margins and running costs each year, as a fraction
    toll_eur_per_mw_year DOUBLE,           -- A fixed rent in place of the margin; NULL for none
    floor_eur_per_mw_year DOUBLE,          -- A guaranteed margin; NULL for none
    contract_years INTEGER DEFAULT 7,      -- How long the toll or floor lasts
    contract_share DOUBLE DEFAULT 1,       -- How much of the battery it is for, 0-1
    upside_share DOUBLE DEFAULT 0,         -- What the floor's counterparty keeps of the margin above it, 0-1
    tax_rate DOUBLE DEFAULT 0,             -- Corporate income tax, 0-1
    depreciation_years INTEGER DEFAULT 10, -- Of straight-line depreciation
    gearing DOUBLE DEFAULT 0,              -- Debt as a share of the capex, 0-1; with dscr, its upper limit
    dscr DOUBLE,                           -- The debt service coverage ratio that the debt is sized to; NULL for an annuity
    interest_rate DOUBLE DEFAULT 0.06,     -- On the debt each year, 0-1
    debt_years INTEGER DEFAULT 10,         -- The loan's tenor
    soh_curve DOUBLE[],                    -- The supplier's state of health at the start of each year, 0-1; empty for the cell model
    augment_years INTEGER[],               -- Project years at whose start the lost MWh are bought back
    augment_eur_per_mwh DOUBLE             -- What each of those MWh costs; NULL for cost_eur_per_mwh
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
    is_on_edge BOOLEAN NOT NULL,      -- Is the only one of those rows, or has the least or most of a power or an energy that varies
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
    market_share_product VARCHAR,     -- The product of that share
    debt_eur DOUBLE DEFAULT 0,        -- Its one loan, drawn at the start
    min_dscr DOUBLE,                  -- The lowest debt service coverage ratio of any year and scenario; NULL without debt
    equity_irr_pct DOUBLE             -- Median IRR of the equity cash flow; NULL if there is none, and before format 3
);

-- One row for each appraisal and scenario.
CREATE TABLE investment_scenarios (
    invest_id VARCHAR NOT NULL,            -- See investments
    scenario_id VARCHAR NOT NULL,          -- See scenarios
    investment_eur DOUBLE NOT NULL,        -- EUR at the start
    revenue_eur DOUBLE NOT NULL,           -- The scenario's revenue when it was appraised
    energy_cost_eur DOUBLE NOT NULL,       -- Tariffs, and net energy unless the scenario has_energy, EUR
    year_share DOUBLE NOT NULL,            -- The share of a year that its revenue is for, 0-1
    from_hourly BOOLEAN NOT NULL,          -- False if energy and ageing are estimated from months
    full_cycles_per_year DOUBLE NOT NULL,  -- Full equivalent cycles
    calendar_loss_pct DOUBLE NOT NULL,     -- Capacity lost to time in the first year, 0-100
    cycle_loss_pct DOUBLE NOT NULL,        -- Capacity lost to cycling in the first year, 0-100
    life_years INTEGER NOT NULL,           -- Years until the lifetime or the end-of-life capacity
    npv_eur DOUBLE NOT NULL,               -- Net present value after tax and before debt, EUR
    irr_pct DOUBLE,                        -- Internal rate of return; NULL if there is none
    why_no_irr VARCHAR,                    -- Why there is none
    payback_years DOUBLE,                  -- Not discounted; NULL for never
    break_even_eur_per_mw DOUBLE,          -- The first year's mean reserve price at which the NPV is 0
    rests_on VARCHAR,                      -- The scenario's prices_hash, frequency_hash and model_version then
    is_stale BOOLEAN DEFAULT false,        -- As in investments
    spot_source VARCHAR,                   -- What priced its energy: flat, files, stored and whose, or replay
    spot_hash VARCHAR,                     -- Hash of the stored day-ahead prices, if they did
    first_year_revenue_eur DOUBLE,         -- The revenue_eur of project year 1; NULL before format 3
    dispatch_id VARCHAR,                   -- If its years were dispatched again for an outlook: a hash of all that they depend on
    debt_eur DOUBLE DEFAULT 0,             -- Its battery's loan, drawn at the start
    min_dscr DOUBLE,                       -- The lowest yearly cash flow over debt service; NULL without debt
    equity_irr_pct DOUBLE,                 -- IRR of the equity cash flow; NULL if there is none, and before format 3
    why_no_equity_irr VARCHAR,             -- Why there is none
    losing_years INTEGER,                  -- How many of its last years lose money; NULL before format 3
    npv_if_closed_eur DOUBLE               -- Its NPV if it were closed before those; NULL if there are none
);

-- One row for each appraisal, scenario and project year.
CREATE TABLE investment_cash_flows (
    invest_id VARCHAR NOT NULL,       -- See investments
    scenario_id VARCHAR NOT NULL,     -- See scenarios
    project_year INTEGER NOT NULL,    -- 0 is the investment
    capacity_pct DOUBLE NOT NULL,     -- State of health at the start of the year, after any augmentation, 0-100
    bid_mw DOUBLE NOT NULL,           -- MW offered in that year
    revenue_eur DOUBLE NOT NULL,      -- EUR from reserves, and from energy if the scenario has_energy, after uptime and inflation
    energy_cost_eur DOUBLE NOT NULL,  -- EUR for energy and tariffs, after uptime and inflation
    other_cost_eur DOUBLE NOT NULL,   -- All other lines: capex, running costs, a contract's net cost and tax, EUR
    cash_flow_eur DOUBLE NOT NULL,    -- Revenue less both costs: the project cash flow, after tax and before debt, EUR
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
    augmented_mwh DOUBLE,             -- MWh bought back at the start of the year
    inflation_index DOUBLE,           -- 1 in year 1, and 0 in year 0
    market_revenue_eur DOUBLE,        -- The line of revenue_eur: the base revenue with trend, uptime and inflation
    energy_and_tariff_eur DOUBLE,     -- The line of energy_cost_eur: net energy and both tariffs
    margin_eur DOUBLE,                -- The merchant margin: the first of those less the second
    contracted_share DOUBLE,          -- The share of the battery that is under a toll or floor in this year, 0-1
    guarantee_eur DOUBLE,             -- The toll or the floor for the whole battery, after uptime
    contract_income_eur DOUBLE,       -- What the contracted share earns
    contract_cost_eur DOUBLE,         -- A line of other_cost_eur: that share's margin less its income. Negative where the contract gains
    optimiser_fee_eur DOUBLE,         -- A line of other_cost_eur: the optimiser's share of the margin that is not contracted
    income_eur DOUBLE,                -- The margin less those two
    opex_eur DOUBLE,                  -- A line of other_cost_eur: the fixed cost and opex
    grid_fee_eur DOUBLE,              -- A line of other_cost_eur: the grid's power charge
    ebitda_eur DOUBLE,                -- Income less running costs
    capex_eur DOUBLE,                 -- A line of other_cost_eur: the investment
    augmentation_eur DOUBLE,          -- A line of other_cost_eur: the MWh bought back
    new_depreciation_eur DOUBLE,      -- The yearly depreciation that starts in this year
    depreciation_eur DOUBLE,          -- Of capex and augmentation
    profit_eur DOUBLE,                -- EBITDA less depreciation
    losses_carried_eur DOUBLE,        -- Tax losses that are carried into the next year
    tax_eur DOUBLE,                   -- A line of other_cost_eur: tax, as if there were no debt
    sizing_cash_flow_eur DOUBLE,      -- The cash flow that the loan is sized on: that of the battery's scenario with the lowest NPV
    is_in_every_life BOOLEAN,         -- Whether all the battery's scenarios are in operation, so that the loan may run
    repayment_profile DOUBLE,         -- The EUR of debt service that the DSCR allows, or 1 in each year of an annuity
    discounted_profile DOUBLE,        -- The same, discounted at the interest rate
    debt_drawn_eur DOUBLE,            -- The loan, in year 0
    debt_service_eur DOUBLE,          -- Interest and repayment
    debt_balance_eur DOUBLE,          -- The debt at the end of the year
    interest_eur DOUBLE,              -- On the debt at its start
    repayment_eur DOUBLE,             -- Debt service less interest. Negative where interest is added to the debt
    coverage_ratio DOUBLE,            -- The DSCR: cash_flow_eur over debt_service_eur; NULL without debt service
    equity_profit_eur DOUBLE,         -- EBITDA less depreciation and interest
    equity_losses_carried_eur DOUBLE, -- Tax losses carried into the next year, with interest deducted
    equity_tax_eur DOUBLE,            -- Tax, with interest deducted
    equity_cash_flow_eur DOUBLE       -- What the owners pay or get, after debt and that tax
);

-- The price outlook that an appraisal rests on, with a row for each value in its case.
CREATE TABLE investment_outlooks (
    invest_id VARCHAR NOT NULL,  -- See investments
    year INTEGER NOT NULL,       -- Calendar year
    name VARCHAR NOT NULL,       -- The outlook's column, such as fcr_level or mfrr_up_price_eur_mw
    value DOUBLE NOT NULL        -- A level, or a mean price in the unit that the name has
);
