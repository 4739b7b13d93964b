-- The records of a ProvisioningSource, which has a row in `jobs` too. A change adds a row, so that a job can read one
-- version of the whole source while the next is being written.
CREATE TABLE snapshots (
    job BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    -- The first version of the source that has this row.
    version BIGINT NOT NULL,
    -- The first version that no longer has it; null while it is the latest.
    replaced_in BIGINT,
    -- JSON.
    body TEXT NOT NULL,
    PRIMARY KEY (job, kind, id, version)
);
CREATE INDEX snapshots_by_version ON snapshots (job, kind, version, id);
CREATE INDEX snapshots_replaced ON snapshots (job, replaced_in) WHERE replaced_in IS NOT NULL;

-- For each job that uses a ProvisioningSource, what it needs from it.
CREATE TABLE subscriptions (
    job BIGINT NOT NULL,
    -- The namespace and the name that the source has in `jobs`, with a slash between them.
    source TEXT NOT NULL,
    -- JSON.
    body TEXT NOT NULL,
    PRIMARY KEY (job, source)
);
CREATE INDEX subscriptions_by_source ON subscriptions (source, job);
