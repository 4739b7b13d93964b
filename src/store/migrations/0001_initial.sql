-- Written to run unchanged on SQLite and PostgreSQL.

CREATE TABLE jobs (
    id BIGINT PRIMARY KEY,
    namespace TEXT NOT NULL,
    name TEXT NOT NULL,
    -- JSON: watermark, quarantine and the like.
    state TEXT NOT NULL,
    -- A random number that each claim replaces. Only its holder can write.
    writer BIGINT NOT NULL,
    UNIQUE (namespace, name)
);

-- A row for each source record: its mirror, its link and its retry.
CREATE TABLE entries (
    job BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    -- JSON. The next four columns repeat parts of it for queries.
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

-- The source's memberships.
CREATE TABLE members (
    job BIGINT NOT NULL,
    group_id TEXT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (job, group_id, kind, id)
);
CREATE INDEX members_by_member ON members (job, kind, id, group_id);

-- The target's memberships that the job answers for, by the target's ids.
CREATE TABLE grants (
    job BIGINT NOT NULL,
    group_account TEXT NOT NULL,
    account TEXT NOT NULL,
    -- 0: in the group; 1: a request about it may or may not have arrived; 2: put there by someone else.
    state BIGINT NOT NULL,
    PRIMARY KEY (job, group_account, account)
);

-- Which records refer to which user, as a report does to a manager.
CREATE TABLE referrals (
    job BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (job, kind, id, user_id)
);
CREATE INDEX referrals_by_user ON referrals (job, user_id, kind, id);

-- What a change to one record means for others, stored with that change.
CREATE TABLE pending (
    job BIGINT NOT NULL,
    topic BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (job, topic, kind, id)
);

-- What a directory last said, before names are resolved. The row of kind -1 has its cursor.
CREATE TABLE ledger (
    job BIGINT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (job, kind, id)
);

-- Who has, or has had, each name, such as a DN. Kind -1 marks a name that others mention.
CREATE TABLE ledger_names (
    job BIGINT NOT NULL,
    name TEXT NOT NULL,
    kind BIGINT NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (job, name, kind, id)
);

CREATE TABLE log (
    job BIGINT NOT NULL,
    -- Microseconds since 1970.
    at BIGINT NOT NULL,
    serial BIGINT NOT NULL,
    -- The next three columns repeat parts of the body for searches.
    subjects TEXT NOT NULL,
    action TEXT NOT NULL,
    result TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (job, at, serial)
);

-- Requests to provision one person now, on their way to the replica that runs the job.
CREATE TABLE errands (
    job BIGINT NOT NULL,
    id BIGINT NOT NULL,
    at BIGINT NOT NULL,
    request TEXT NOT NULL,
    -- Empty until it is done.
    answer TEXT NOT NULL,
    PRIMARY KEY (job, id)
);
