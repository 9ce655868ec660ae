-- From version 1 to version 2. schema.sql says what each column holds.
-- It only adds, so programs of version 1 go on using the store. They insert without naming columns,
-- which is why no table of theirs gets a new one.

CREATE VIEW schema_version (version) AS SELECT 2;

CREATE TABLE purge_remnant (
  kind TEXT NOT NULL,
  name TEXT NOT NULL,
  PRIMARY KEY (kind, name)
) WITHOUT ROWID;

CREATE TABLE workspace_key (
  workspace INTEGER PRIMARY KEY,
  key       TEXT NOT NULL
);

CREATE TABLE footprint (
  edit   BLOB PRIMARY KEY,
  places TEXT NOT NULL
) WITHOUT ROWID;

CREATE INDEX git_commit_by_manifest ON git_commit (manifest);

CREATE TABLE git_gap (
  hash BLOB NOT NULL,
  id   BLOB NOT NULL,
  PRIMARY KEY (hash, id)
) WITHOUT ROWID;

CREATE TABLE unresolved (
  change_id TEXT PRIMARY KEY,
  conflicts TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE token_terms (
  hash    BLOB PRIMARY KEY,
  decoy   BLOB NOT NULL,
  role    TEXT NOT NULL,
  expires INTEGER,
  rate    INTEGER,
  changes INTEGER,
  bytes   INTEGER
) WITHOUT ROWID;

CREATE TABLE brought (
  record   BLOB PRIMARY KEY,
  subject  TEXT NOT NULL,
  token    TEXT NOT NULL,
  is_first INTEGER NOT NULL,
  time     INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX brought_by_subject ON brought (subject);

CREATE TABLE queue_rank (
  change_id TEXT PRIMARY KEY,
  priority  INTEGER NOT NULL,
  passed    INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE test_run (
  id        INTEGER PRIMARY KEY,
  change_id TEXT NOT NULL,
  lease     INTEGER NOT NULL,
  subject   BLOB NOT NULL,
  started   INTEGER NOT NULL,
  outcome   INTEGER,
  millis    INTEGER NOT NULL,
  length    INTEGER NOT NULL,
  tail      BLOB NOT NULL
);

CREATE TABLE op_agent (
  seq    INTEGER PRIMARY KEY,
  person TEXT,
  model  TEXT
);

CREATE TABLE vouched (
  record   BLOB PRIMARY KEY,
  token    TEXT,
  is_agent INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE shared_draft (
  change_id TEXT NOT NULL,
  origin    TEXT NOT NULL,
  serial    INTEGER NOT NULL,
  about     TEXT NOT NULL,
  event     INTEGER NOT NULL,
  PRIMARY KEY (change_id, origin)
) WITHOUT ROWID;

CREATE TABLE shared_file (
  change_id TEXT NOT NULL,
  origin    TEXT NOT NULL,
  path      TEXT NOT NULL,
  node      TEXT,
  content   BLOB NOT NULL,
  PRIMARY KEY (change_id, origin, path)
);
