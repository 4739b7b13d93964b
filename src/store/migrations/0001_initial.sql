-- Written to run unchanged on SQLite and PostgreSQL.

CREATE TABLE jobs (
    id BIGINT PRIMARY KEY,
    namespace TEXT NOT NULL,
    name TEXT NOT NULL,
    -- JSON: watermark, quarantine and the like.
    state TEXT NOT NULL,
    UNIQUE (namespace, name)
);

-- A row for each source record: its mirror, its link and its retry.
CREATE TABLE entries (
    job BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    -- JSON: the whole entry. The columns below repeat parts of it for queries.
    body TEXT NOT NULL,
    digest TEXT NOT NULL,
    target_id TEXT,
    active BIGINT NOT NULL,
    failing BIGINT NOT NULL,
    -- Milliseconds since 1970; null if nothing is left to do.
    due_at BIGINT,
    PRIMARY KEY (job, kind, id)
);

-- No account belongs to two people.
CREATE UNIQUE INDEX entries_by_account ON entries (job, kind, target_id) WHERE target_id IS NOT NULL;
CREATE INDEX entries_linked ON entries (job, kind, active) WHERE target_id IS NOT NULL;
CREATE INDEX entries_due ON entries (job, kind, id, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX entries_failing ON entries (job, kind, id) WHERE failing = 1;
