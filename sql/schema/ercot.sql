-- The ERCOT files that have been read, once for each of the two passes.
CREATE TABLE ercot_files (
    path VARCHAR NOT NULL,            -- Where it was
    pass VARCHAR NOT NULL,            -- batteries or others
    size_bytes BIGINT NOT NULL,       -- Its size
    modified_ns BIGINT NOT NULL,      -- Its time, in nanoseconds since 1970
    file_hash VARCHAR NOT NULL,       -- Hash of its content
    rank BIGINT NOT NULL,             -- Of two equals for one day, the higher counts
    days DATE[] NOT NULL,             -- The operating days that it gave rows for
    reader_version INTEGER NOT NULL,  -- Of the code that read it
    wanted VARCHAR NOT NULL           -- The points and loads that were kept, as JSON
);

-- Which kinds of file each operating day has.
CREATE TABLE ercot_inputs (
    day DATE NOT NULL,          -- Operating day (America/Chicago)
    kind VARCHAR NOT NULL,      -- As day_ahead, sced or energy_prices
    row_count INTEGER NOT NULL  -- Rows kept
);

-- One row for each method, battery and operating day. A stream is NULL where it is unknown.
CREATE TABLE ercot_days (
    method VARCHAR NOT NULL,         -- settled or gross
    resource VARCHAR NOT NULL,       -- The battery's generation or ESR resource
    day DATE NOT NULL,               -- Operating day (America/Chicago)
    da_energy_usd DOUBLE,            -- Day-ahead energy, USD
    rt_energy_usd DOUBLE,            -- Real-time energy, USD
    regup_usd DOUBLE,                -- Regulation up, USD
    regdown_usd DOUBLE,              -- Regulation down, USD
    rrs_usd DOUBLE,                  -- Responsive reserve, USD
    ecrs_usd DOUBLE,                 -- Contingency reserve, USD
    nonspin_usd DOUBLE,              -- Non-spinning reserve, USD
    total_usd DOUBLE,                -- Sum of the streams that are known, USD
    is_partial BOOLEAN NOT NULL,     -- Whether something was missing; see ercot_checks
    capacity_mw DOUBLE,              -- From the master list, or the day's highest HSL, MW
    settlement_point VARCHAR,        -- Where it is priced
    qse VARCHAR,                     -- Its scheduling entity
    load_resource VARCHAR,           -- The load that it charged through, before 5 December 2025
    is_stale BOOLEAN DEFAULT false,  -- Whether the day's files or the model have been replaced since
    why_stale VARCHAR,               -- What has changed; NULL if nothing has
    load_certainty VARCHAR,          -- listed in the master list; high, on two signs or more; or low
    load_evidence VARCHAR            -- Those signs; or, with no load, which it could be
);

-- One row for each method, battery and month.
CREATE TABLE ercot_months (
    method VARCHAR NOT NULL,        -- settled or gross
    resource VARCHAR NOT NULL,      -- The battery's generation or ESR resource
    year INTEGER NOT NULL,          -- Of the operating days
    month VARCHAR NOT NULL,         -- As 2025-01
    da_energy_usd DOUBLE,           -- Day-ahead energy, USD
    rt_energy_usd DOUBLE,           -- Real-time energy, USD
    regup_usd DOUBLE,               -- Regulation up, USD
    regdown_usd DOUBLE,             -- Regulation down, USD
    rrs_usd DOUBLE,                 -- Responsive reserve, USD
    ecrs_usd DOUBLE,                -- Contingency reserve, USD
    nonspin_usd DOUBLE,             -- Non-spinning reserve, USD
    total_usd DOUBLE,               -- Sum of the streams that are known, USD
    capacity_mw DOUBLE,             -- From the master list, or the highest day-ahead HSL, MW
    days INTEGER NOT NULL,          -- Days on which the files have it
    partial_days INTEGER NOT NULL,  -- Those with something missing
    is_partial BOOLEAN NOT NULL,    -- Whether there is such a day
    is_stale BOOLEAN DEFAULT false  -- As in ercot_years
);

-- One row for each method, battery and year.
CREATE TABLE ercot_years (
    method VARCHAR NOT NULL,         -- settled or gross
    resource VARCHAR NOT NULL,       -- The battery's generation or ESR resource
    year INTEGER NOT NULL,           -- Of the operating days
    da_energy_usd DOUBLE,            -- Day-ahead energy, USD
    rt_energy_usd DOUBLE,            -- Real-time energy, USD
    regup_usd DOUBLE,                -- Regulation up, USD
    regdown_usd DOUBLE,              -- Regulation down, USD
    rrs_usd DOUBLE,                  -- Responsive reserve, USD
    ecrs_usd DOUBLE,                 -- Contingency reserve, USD
    nonspin_usd DOUBLE,              -- Non-spinning reserve, USD
    total_usd DOUBLE,                -- Sum of the streams that are known, USD
    capacity_mw DOUBLE,              -- From the master list, or the highest day-ahead HSL, MW
    days INTEGER NOT NULL,           -- Days on which the files have it
    partial_days INTEGER NOT NULL,   -- Those with something missing
    is_partial BOOLEAN NOT NULL,     -- Whether there is such a day
    usd_per_kw_year DOUBLE,          -- total_usd for each kW, scaled from its days to a whole year
    is_stale BOOLEAN DEFAULT false,  -- Whether a day of this method and year is stale, or not added up
    why_stale VARCHAR,               -- What has changed; NULL if nothing has
    load_resource VARCHAR,           -- As in ercot_days: each that it had
    load_certainty VARCHAR           -- Likewise
);

-- Validation and coverage: what was missing or odd on each day.
CREATE TABLE ercot_checks (
    method VARCHAR NOT NULL,        -- settled or gross
    year INTEGER NOT NULL,          -- Of the operating days
    day DATE NOT NULL,              -- Operating day
    finding VARCHAR NOT NULL,       -- What was found
    resource VARCHAR,               -- Whom it concerns; NULL for the whole day
    amount DOUBLE NOT NULL,         -- How much is affected
    unit VARCHAR NOT NULL,          -- Of the amount: days, hours, MWh, rows or files
    makes_partial BOOLEAN NOT NULL, -- Whether revenue is missing because of it
    detail VARCHAR                  -- Such as the files concerned
);
