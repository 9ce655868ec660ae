-- A Cambria repository: .cambria/repo.db, in WAL mode.
-- PRAGMA application_id marks the file as Cambria's. PRAGMA user_version is its format version: the
-- oldest version of this schema whose programs may use it. pkg/store/migrations leads here from each
-- earlier version.
-- A "rid" is an artifact's local number. It differs between repositories; the uuid never does.

CREATE VIEW schema_version (version) AS SELECT 2;

------------------------------------------------------------------------------------------------
-- Durable: the artifacts, and which of them are records. Nothing can derive these.

CREATE TABLE repository (           -- one row
  hash       TEXT NOT NULL,         -- 'sha256' or 'blake3'
  collecting INTEGER NOT NULL,      -- 1 only inside the transactions that repack, mend, purge or delete
  packed     INTEGER NOT NULL,      -- the last rid that gc has been over
  id         TEXT NOT NULL          -- random, and different in each clone; a gate names it
);

CREATE TABLE blob (
  rid     INTEGER PRIMARY KEY AUTOINCREMENT,
  hash    BLOB NOT NULL,            -- the 32 bytes of the artifact's id
  uuid    TEXT AS (lower(hex(hash))),
  size    INTEGER NOT NULL,         -- of the artifact itself, however it is packed; 0 if its content is gone
  packing INTEGER NOT NULL,         -- 0 plain, 1 zstd, 2 delta, 3 a list of chunks' hashes, 4 withheld,
                                    -- 5 purged; 16 more if `content` is the URL of an object
  base    INTEGER,                  -- for a delta, the rid of the artifact that it is applied to
  crc     INTEGER NOT NULL,         -- of it as it is packed, from when that was known to give its hash
  content BLOB NOT NULL
);
-- Six bytes find a row as well as 32 do. Writers look before they insert, which keeps hashes unique.
CREATE INDEX blob_by_hash ON blob (substr(hash, 1, 6));
CREATE INDEX blob_gaps ON blob (packing) WHERE packing IN (4, 5);

CREATE VIEW delta (rid, base) AS SELECT rid, base FROM blob WHERE base IS NOT NULL;

CREATE TABLE record (
  rid   INTEGER PRIMARY KEY,        -- a blob that is a record
  state INTEGER NOT NULL            -- 0 shared, 1 private, 2 waiting for content
);

------------------------------------------------------------------------------------------------
-- Derived: `cambria rebuild` makes these again from the tables above.

-- A row here is a promise: the manifest is valid, and its pages, files, attachments and ancestors
-- are all stored.
CREATE TABLE manifest (
  rid        INTEGER PRIMARY KEY,
  hash       BLOB NOT NULL,         -- as in blob, whose long rows a walk through history needn't read
  is_merge   INTEGER NOT NULL,      -- 1 if it has several parents
  generation INTEGER NOT NULL,      -- 1 for a root, else one more than its highest parent's
  rank       INTEGER NOT NULL       -- its date in seconds, raised to pass its parents' ranks
);
CREATE INDEX manifest_roots ON manifest (generation) WHERE generation = 1;

CREATE TABLE plink (
  parent   INTEGER NOT NULL,        -- manifest.rid
  child    INTEGER NOT NULL,        -- manifest.rid
  position INTEGER NOT NULL,        -- of the parent on the child's P card, from 0
  PRIMARY KEY (child, position)
) WITHOUT ROWID;

CREATE TABLE filename (
  fnid INTEGER NOT NULL,            -- a local number for the path
  name TEXT PRIMARY KEY             -- the path's exact bytes
) WITHOUT ROWID;
CREATE UNIQUE INDEX filename_by_fnid ON filename (fnid);

-- A row for each path at which a check-in differs from every one of its parents.
CREATE TABLE file_change (
  fnid     INTEGER NOT NULL,        -- filename.fnid
  manifest INTEGER NOT NULL,        -- manifest.rid
  fid      INTEGER,                 -- the content's rid; NULL if deleted, 0 for a submodule link
  PRIMARY KEY (fnid, manifest)
) WITHOUT ROWID;

CREATE VIEW mlink (manifest, fn, fid) AS
  SELECT manifest, name, fid FROM file_change JOIN filename USING (fnid);

CREATE TABLE label (
  manifest INTEGER NOT NULL,        -- manifest.rid
  name     TEXT NOT NULL,           -- from a T card
  PRIMARY KEY (name, manifest)
) WITHOUT ROWID;

CREATE TABLE leaf (
  rid INTEGER PRIMARY KEY           -- a check-in with no child
);

-- From the X cards of imported check-ins. Import and export add the ids of the others.
CREATE TABLE git_commit (
  id       BLOB PRIMARY KEY,        -- a commit's id in git
  manifest INTEGER NOT NULL         -- manifest.rid
) WITHOUT ROWID;
CREATE INDEX git_commit_by_manifest ON git_commit (manifest);

CREATE TABLE tip (                  -- the live records: those that nothing replaces
  subject TEXT NOT NULL,            -- such as 'branch/main'
  rid     INTEGER NOT NULL,         -- record.rid
  bucket  INTEGER,                  -- the first 12 bits of its hash; NULL if it is private
  PRIMARY KEY (subject, rid)
) WITHOUT ROWID;
CREATE INDEX tip_by_bucket ON tip (bucket);

CREATE TABLE tip_sum (              -- what peers compare, in place of the shared tips themselves
  bucket INTEGER PRIMARY KEY,       -- tip.bucket
  tips   INTEGER NOT NULL,          -- how many are in it
  high   INTEGER NOT NULL,          -- the sum of bytes 18 to 24 of their hashes, modulo 2^56
  low    INTEGER NOT NULL           -- likewise of the last seven bytes
);

CREATE TABLE phantom (              -- artifacts that are known of but missing
  hash   BLOB NOT NULL,
  uuid   TEXT AS (lower(hex(hash))),
  record INTEGER NOT NULL,          -- the waiting record that needs it
  PRIMARY KEY (hash, record)
) WITHOUT ROWID;

------------------------------------------------------------------------------------------------
-- Local: about this copy alone. None of it travels.

CREATE TABLE arrival (              -- when artifacts came, by the hour, for gc's grace period
  hour INTEGER PRIMARY KEY,         -- since 1970
  rid  INTEGER NOT NULL,            -- the last artifact of that hour
  time INTEGER NOT NULL             -- when that one came, in seconds since 1970
);

CREATE TABLE purge_remnant (        -- where a purge that hasn't ended may have left erased content
  kind TEXT NOT NULL,               -- 'files', 'object', 'object_version', 'statistics' or 'wal'
  name TEXT NOT NULL,               -- which one of that kind, or ''
  PRIMARY KEY (kind, name)
) WITHOUT ROWID;

CREATE TABLE workspace (
  id      INTEGER PRIMARY KEY AUTOINCREMENT,
  root    BLOB,                     -- its directory; NULL for the one that holds the repository
  branch  TEXT NOT NULL,
  base    BLOB,                     -- the hash of the check-in that its files started from
  state   TEXT NOT NULL,            -- JSON: what else it remembers, such as forgotten paths
  pending TEXT,                     -- JSON: the files of a checkout that has begun but not ended
  crc     INTEGER NOT NULL          -- the CRC-32 of those four, with a zero byte between each two
);

CREATE TABLE workspace_key (        -- what tells a further workspace from another with its id
  workspace INTEGER PRIMARY KEY,    -- workspace.id; one that release 1 made has no row until it is used
  key       TEXT NOT NULL           -- random, and also in that workspace's .cambria
);

CREATE TABLE step (                 -- what `undo` and `redo` walk through
  id        INTEGER PRIMARY KEY AUTOINCREMENT,
  workspace INTEGER NOT NULL,       -- workspace.id, or -1 for a stack's command that ran in none
  time      INTEGER NOT NULL,       -- in seconds since 1970
  status    INTEGER NOT NULL,       -- 0 done, 1 undone, 2 undone and passed by
  detail    TEXT NOT NULL,          -- JSON: the command, and the workspace before and after it
  crc       INTEGER NOT NULL        -- the CRC-32 of that
);
CREATE INDEX step_by_workspace ON step (workspace, status);

CREATE TABLE pin (                  -- artifacts that a workspace needs, which gc must keep
  workspace  INTEGER NOT NULL,      -- workspace.id
  step       INTEGER NOT NULL,      -- step.id, or 0 for the workspace as it is now
  hash       BLOB NOT NULL,
  kind       INTEGER NOT NULL,      -- 0 a check-in, 1 a waypoint (only a file list), 2 a file
  PRIMARY KEY (workspace, step, hash, kind)
) WITHOUT ROWID;

CREATE TABLE git_ref (              -- where git's refs stood when git and Cambria last agreed on them
  git_dir BLOB NOT NULL,            -- the git repository's path
  name    TEXT NOT NULL,            -- such as 'refs/heads/main'
  id      BLOB NOT NULL,
  PRIMARY KEY (git_dir, name)
) WITHOUT ROWID;

CREATE TABLE git_gap (              -- what git calls contents that were purged here
  hash BLOB NOT NULL,               -- the content's hash
  id   BLOB NOT NULL,               -- its blob's id in git
  PRIMARY KEY (hash, id)
) WITHOUT ROWID;

CREATE TABLE token (
  name TEXT PRIMARY KEY,
  hash BLOB NOT NULL,               -- the SHA-256 of the secret, which itself is never stored
  role TEXT NOT NULL                -- 'read', 'write' or 'admin'
) WITHOUT ROWID;

CREATE TABLE token_terms (          -- a token that release 1 could not hold to its role or its limits
  hash    BLOB PRIMARY KEY,         -- the SHA-256 of its secret
  decoy   BLOB NOT NULL,            -- token.hash, which no secret gives, so that release 1 refuses it
  role    TEXT NOT NULL,            -- 'read', 'agent', 'write' or 'admin'
  expires INTEGER,                  -- in seconds since 1970
  rate    INTEGER,                  -- the most requests in a minute
  changes INTEGER,                  -- the most open changes
  bytes   INTEGER                   -- the most that it may send in a day
) WITHOUT ROWID;

CREATE TABLE brought (              -- which token pushed each record that came by sync
  record   BLOB PRIMARY KEY,        -- its hash
  subject  TEXT NOT NULL,
  token    TEXT NOT NULL,           -- the token's name
  is_first INTEGER NOT NULL,        -- 1 if its subject had no record here before
  time     INTEGER NOT NULL         -- in seconds since 1970
) WITHOUT ROWID;
CREATE INDEX brought_by_subject ON brought (subject);

CREATE TABLE vouched (              -- verdicts whose makers are known here, and so need no signature
  record   BLOB PRIMARY KEY,        -- its hash
  token    TEXT,                    -- the name of its maker's token; NULL if it was made on this machine
  is_agent INTEGER NOT NULL         -- 1 if that token has the role of an agent
) WITHOUT ROWID;

CREATE TABLE reply (                -- the last day's writes that had an idempotency key
  agent   TEXT NOT NULL,
  key     TEXT NOT NULL,
  request BLOB NOT NULL,            -- a hash of what was asked
  body    TEXT NOT NULL,            -- JSON: what was answered
  time    INTEGER NOT NULL,         -- in seconds since 1970
  PRIMARY KEY (agent, key)
);
CREATE INDEX reply_by_time ON reply (time);

CREATE TABLE upload (               -- content that an agent has shown that it knows
  agent TEXT NOT NULL,
  rid   INTEGER NOT NULL,           -- blob.rid, which gc may have removed
  PRIMARY KEY (agent, rid)
) WITHOUT ROWID;

------------------------------------------------------------------------------------------------
-- The agent layer's local state. Changes and views themselves are records.

CREATE TABLE op (                   -- the oplog: operations, and the moves of branches
  seq          INTEGER PRIMARY KEY,
  date         TEXT NOT NULL,       -- RFC 3339
  agent_id     TEXT,
  change_id    TEXT,
  version      INTEGER,             -- the version of the change that was being worked on
  op_type      TEXT NOT NULL,       -- 'create', 'modify', 'delete', 'rename', 'copy' or 'move'
  path         TEXT,
  old_path     TEXT,                -- where a renamed or copied file came from
  mode         TEXT,                -- 'file', 'executable', 'symlink' or 'submodule'
  content_hash BLOB,                -- the content afterwards; for a move, the newest head
  diff_hash    BLOB,                -- the unified diff that it was given as
  base_hash    BLOB,                -- the content that it was based on
  parent_seq   INTEGER,             -- the change's operation before it
  metadata     TEXT,                -- JSON
  branch       TEXT                 -- set for a move, and only then
);
CREATE INDEX op_by_change ON op (change_id, seq) WHERE change_id IS NOT NULL;
CREATE INDEX op_by_branch ON op (branch, seq) WHERE branch IS NOT NULL;

CREATE TABLE op_agent (             -- more of who made an operation, if an agent did
  seq    INTEGER PRIMARY KEY,       -- op.seq
  person TEXT,                      -- the user for whom op.agent_id works
  model  TEXT
);

CREATE TABLE event (
  id      INTEGER PRIMARY KEY,
  type    TEXT NOT NULL,            -- such as 'op_appended'
  time    INTEGER NOT NULL,         -- in seconds since 1970
  details TEXT NOT NULL             -- JSON
);

CREATE TABLE work (                 -- where each change stands here, with its unsealed operations
  change_id  TEXT PRIMARY KEY,
  target     TEXT NOT NULL,
  status     TEXT NOT NULL,         -- as it was last reported in an event
  base       BLOB,                  -- the hash of the check-in that its edits are made on
  files      BLOB,                  -- the hash of a manifest of that with the edits
  version    BLOB,                  -- the hash of the version that it continues
  sealed_seq INTEGER NOT NULL,      -- the last operation that this version lists
  start      BLOB,                  -- a manifest that gives `files` by the operations after...
  start_seq  INTEGER NOT NULL       -- ...this one
) WITHOUT ROWID;

CREATE TABLE queue (                -- the changes whose records say that they are submitted
  place     INTEGER PRIMARY KEY,    -- their order
  change_id TEXT NOT NULL UNIQUE,
  target    TEXT NOT NULL,
  ticket    TEXT NOT NULL,          -- tells this submission from the change's others
  origin    TEXT NOT NULL,          -- the repository.id of the copy in which it was submitted
  attempt   TEXT,                   -- JSON: what it was merged with, and how that went
  candidate BLOB,                   -- the hash of the check-in that it would land as
  lease     INTEGER,                -- random, while a runner tests that
  runner    INTEGER,                -- the runner's number
  lease_end INTEGER                 -- when another may take over, in seconds since 1970
);

CREATE TABLE queue_rank (           -- queued changes that aren't of normal priority, or were passed
  change_id TEXT PRIMARY KEY,
  priority  INTEGER NOT NULL,       -- -1 low, 0 normal, 1 high
  passed    INTEGER NOT NULL        -- how many later ones have gone ahead of it
) WITHOUT ROWID;

CREATE TABLE test_run (             -- the last runs of the queue's tests
  id        INTEGER PRIMARY KEY,
  change_id TEXT NOT NULL,
  lease     INTEGER NOT NULL,       -- queue.lease
  subject   BLOB NOT NULL,          -- a hash of the files and the command
  started   INTEGER NOT NULL,       -- in seconds since 1970
  outcome   INTEGER,                -- 0 failed, 1 passed, 2 passed where the same had failed
  millis    INTEGER NOT NULL,       -- how long it took
  length    INTEGER NOT NULL,       -- how many bytes it has printed
  tail      BLOB NOT NULL           -- the last 64 KiB of those, for a while
);

CREATE TABLE queue_window (         -- branches whose window failures have shrunk
  target TEXT PRIMARY KEY,          -- the branch; with lanes, and their names after spaces
  size   INTEGER NOT NULL           -- how many tests may be under way
) WITHOUT ROWID;

CREATE TABLE touch (                -- the paths at which open changes differ from their bases
  path      TEXT NOT NULL,
  change_id TEXT NOT NULL,
  PRIMARY KEY (path, change_id)
) WITHOUT ROWID;
CREATE INDEX touch_by_change ON touch (change_id);

CREATE TABLE footprint (            -- where edits of a file lie; a cache, which gc empties
  edit   BLOB PRIMARY KEY,          -- a hash of the contents before and after, and their syntax
  places TEXT NOT NULL              -- JSON: the numbers of lines, and hashes of keys
) WITHOUT ROWID;

CREATE TABLE unresolved (           -- the conflicts that a rebase has left in a change's files
  change_id TEXT PRIMARY KEY,
  conflicts TEXT NOT NULL           -- JSON; the row goes when the change is next sealed
) WITHOUT ROWID;

CREATE TABLE reported (             -- conflicts that have had their event, once for each party
  change_id TEXT NOT NULL,
  path      TEXT NOT NULL,
  other     TEXT NOT NULL,          -- the other change's id, or a check-in's uuid
  PRIMARY KEY (change_id, path, other)
) WITHOUT ROWID;

CREATE TABLE unseen (               -- changes whose records have arrived, but not yet reached `work`
  change_id TEXT PRIMARY KEY
) WITHOUT ROWID;

CREATE TABLE shared_draft (         -- the unsealed work that another repository last shared of a change
  change_id TEXT NOT NULL,
  origin    TEXT NOT NULL,          -- that repository's id
  serial    INTEGER NOT NULL,       -- higher in each later draft from there
  about     TEXT NOT NULL,          -- JSON: its base, author and date
  event     INTEGER NOT NULL,       -- event.id of its arrival, which goes with it
  PRIMARY KEY (change_id, origin)
) WITHOUT ROWID;

-- Their files are no artifacts, so each draft takes the place of the last, and leaves nothing for gc.
CREATE TABLE shared_file (          -- the paths at which such a draft differs from its base
  change_id TEXT NOT NULL,
  origin    TEXT NOT NULL,
  path      TEXT NOT NULL,
  node      TEXT,                   -- JSON: its mode and hash; NULL if it is deleted
  content   BLOB NOT NULL,
  PRIMARY KEY (change_id, origin, path)
);

CREATE TABLE view_cache (
  inputs    BLOB PRIMARY KEY,       -- a hash of a view's base, policy and overlays
  rid       INTEGER NOT NULL,       -- the manifest that they give
  conflicts TEXT NOT NULL           -- JSON
) WITHOUT ROWID;

CREATE TABLE waypoint (             -- a workspace's files as a capture found them
  id        INTEGER PRIMARY KEY AUTOINCREMENT,
  workspace INTEGER NOT NULL,       -- workspace.id, which may have been removed
  time      INTEGER NOT NULL,       -- in seconds since 1970, for gc
  date      TEXT NOT NULL,          -- RFC 3339, for people
  base      BLOB,                   -- the hash of the workspace's base
  files     BLOB NOT NULL,          -- the hash of a manifest that is only a file list
  change_id TEXT NOT NULL,          -- the change that the edits went to, or '', or 'set-aside'
  seq       INTEGER NOT NULL        -- the oplog's head just after it
);
CREATE INDEX waypoint_by_owner ON waypoint (workspace, change_id);

-- What each workspace last captured for each change, which gc keeps however old it is.
CREATE VIEW last_waypoint (id) AS
  SELECT max(id) FROM waypoint WHERE change_id <> 'set-aside' GROUP BY workspace, change_id;

-- All that local state needs, as in `pin`, and from when on its grace period runs; NULL for never.
CREATE VIEW needed (hash, kind, time) AS
  WITH w AS (SELECT base, files,
                    CASE WHEN id NOT IN (SELECT id FROM last_waypoint) THEN time END AS time
             FROM waypoint)
  SELECT hash, kind, time FROM pin LEFT JOIN step ON step.id = pin.step
  UNION ALL SELECT base, 0, time FROM w UNION ALL SELECT files, 1, time FROM w
  UNION ALL SELECT base, 0, NULL FROM work UNION ALL SELECT version, 0, NULL FROM work
  UNION ALL SELECT files, 1, NULL FROM work UNION ALL SELECT start, 1, NULL FROM work
  UNION ALL SELECT candidate, 0, NULL FROM queue;

------------------------------------------------------------------------------------------------
-- Only SQLite has these. PostgreSQL has all the above, with text as bytea and no uuid columns, and
-- pkg/store/postgres/extras.sql.

CREATE TRIGGER blob_is_immutable BEFORE UPDATE ON blob
WHEN (old.rid, old.hash) IS NOT (new.rid, new.hash)
  OR NOT (SELECT collecting FROM repository)
BEGIN SELECT raise(ABORT, 'artifacts are immutable'); END;

CREATE TRIGGER blob_is_kept BEFORE DELETE ON blob
WHEN NOT (SELECT collecting FROM repository)
BEGIN SELECT raise(ABORT, 'only gc removes artifacts'); END;

CREATE TRIGGER op_is_immutable BEFORE UPDATE ON op
BEGIN SELECT raise(ABORT, 'the oplog is append-only'); END;

CREATE TRIGGER op_is_kept BEFORE DELETE ON op
BEGIN SELECT raise(ABORT, 'the oplog is append-only'); END;

-- Before an insert, a seq that is left for SQLite to choose reads as -1.
CREATE TRIGGER op_comes_last BEFORE INSERT ON op
WHEN new.seq <> -1 AND new.seq <= (SELECT max(seq) FROM op)
BEGIN SELECT raise(ABORT, 'the oplog is append-only'); END;
