-- One row for each set of prequalification logs that was judged.
CREATE TABLE prequal_checks (
    check_id VARCHAR NOT NULL,            -- Hash of the logs' content, the label and the parameters
    label VARCHAR NOT NULL,               -- The user's name for it, or the path of the logs
    checked_at TIMESTAMPTZ NOT NULL,      -- When it was judged
    product VARCHAR NOT NULL,             -- n, d-up or d-down
    is_static BOOLEAN NOT NULL,           -- Whether it is static FCR-D
    edition INTEGER NOT NULL,             -- Of the requirements: 2025 or 2023
    verdict VARCHAR NOT NULL,             -- pass, fail or incomplete, at the capacity applied for
    applied_mw DOUBLE NOT NULL,           -- MW applied for
    steady_state_factor DOUBLE NOT NULL,  -- Reduction that steady state needs, 0-1
    dynamic_factor DOUBLE NOT NULL,       -- Reduction that speed and performance need, 0-1
    capacity_mw DOUBLE NOT NULL,          -- MW that can be prequalified; an upper bound if not_tested > 0
    growth_mw DOUBLE NOT NULL,            -- MW by which a portfolio may grow without a new test
    failed INTEGER NOT NULL,              -- Requirements failed
    not_tested INTEGER NOT NULL,          -- Requirements that no log shows
    parameters VARCHAR NOT NULL,          -- What was applied for, as JSON
    is_stale BOOLEAN DEFAULT false,       -- Whether an earlier release judged it
    why_stale VARCHAR                     -- Why; NULL if it is current
);

-- One row for each requirement and log of a check.
CREATE TABLE prequal_requirements (
    check_id VARCHAR NOT NULL,     -- See prequal_checks
    test VARCHAR NOT NULL,         -- Which test it belongs to
    requirement VARCHAR NOT NULL,  -- Its number in the TSO's table, if any, and its name
    value DOUBLE,                  -- As measured; NULL if not tested
    nearest_limit DOUBLE,          -- The limit that the value is nearest to, or past
    margin DOUBLE,                 -- Distance to that limit; negative if it fails
    verdict VARCHAR NOT NULL,      -- pass, fail or not tested
    unit VARCHAR NOT NULL,         -- Of value, limits and margin; share is of full response
    lower_limit DOUBLE,            -- NULL if there is none
    upper_limit DOUBLE,            -- NULL if there is none
    log VARCHAR,                   -- The file that shows it
    section VARCHAR                -- Of the edition's requirements; NULL in a stale check
);
