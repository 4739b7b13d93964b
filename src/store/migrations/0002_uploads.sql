-- The last record that was pushed for each person. The row with an empty id has the highest serial so far.
CREATE TABLE uploads (
    job BIGINT NOT NULL,
    id TEXT NOT NULL,
    -- Counts the job's requests.
    serial BIGINT NOT NULL,
    -- JSON; empty once the person has been deleted.
    body TEXT NOT NULL,
    -- Null if no record has said.
    active BIGINT,
    PRIMARY KEY (job, id)
);
CREATE INDEX uploads_by_serial ON uploads (job, serial, id);
