-- The remark above a table, and the one after each column, become its COMMENT in the database.

-- The format of this file. A release refuses a format newer than its own.
CREATE TABLE fcrlab_format (
    format_version INTEGER NOT NULL  -- Raised when tables change in a way that needs a migration
);

-- Internal: which parquet artifact each loaded entry came from.
CREATE TABLE fcrlab_loaded (
    kind VARCHAR NOT NULL,    -- The first table of the artifact
    key VARCHAR NOT NULL,     -- The entry's key columns, joined by slashes
    sequence BIGINT NOT NULL  -- The number in the artifact's file names
);

-- One row for each finished run.
CREATE TABLE runs (
    run_id VARCHAR NOT NULL,           -- The id of the Prefect flow run
    flow VARCHAR NOT NULL,             -- Which flow ran
    started_at TIMESTAMPTZ NOT NULL,   -- When it began
    finished_at TIMESTAMPTZ NOT NULL,  -- When its results were stored, just before the load
    parameters VARCHAR NOT NULL,       -- What was asked for, as JSON
    inputs VARCHAR NOT NULL,           -- The content hash of each input, as JSON
    fcrlab_version VARCHAR NOT NULL,   -- The release that ran
    computed INTEGER NOT NULL,         -- How many results were computed
    reused INTEGER NOT NULL            -- How many were already stored and up to date
);
