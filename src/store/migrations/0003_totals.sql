-- Counts of `entries`, kept so that a small cycle need not count them. Without a row, they are counted afresh.
CREATE TABLE totals (
    job BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    linked BIGINT NOT NULL,
    active BIGINT NOT NULL,
    failing BIGINT NOT NULL,
    PRIMARY KEY (job, kind)
);
