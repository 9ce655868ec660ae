-- What PostgreSQL has beside the tables of schema.sql.

CREATE TABLE format (version BIGINT NOT NULL);  -- one row: the format version
INSERT INTO format VALUES (0);

CREATE TABLE setting (              -- what config.toml holds beside an SQLite database
  key   BYTEA PRIMARY KEY,
  value BYTEA NOT NULL
);

-- Content is compressed already.
ALTER TABLE blob ALTER content SET STORAGE EXTERNAL;
-- No query needs the planner's samples of content, and each would be a copy for purge to erase.
ALTER TABLE blob ALTER content SET STATISTICS 0;
ALTER TABLE shared_file ALTER content SET STATISTICS 0;

-- Leases go by the database's clock, which all hosts share.
CREATE FUNCTION unixepoch() RETURNS BIGINT LANGUAGE sql
  AS 'SELECT floor(extract(epoch FROM clock_timestamp()))::bigint';

CREATE FUNCTION wait_for_lock(key BIGINT) RETURNS BOOLEAN LANGUAGE plpgsql SET lock_timeout = '2s' AS $$
BEGIN
  PERFORM pg_advisory_lock(key);
  RETURN true;
EXCEPTION WHEN lock_not_available THEN
  RETURN false;
END $$;

CREATE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  IF TG_TABLE_NAME = 'op' OR (SELECT collecting FROM repository) = 0 THEN
    RAISE '%', TG_ARGV[0];
  END IF;
  RETURN NULL;
END $$;

CREATE TRIGGER blob_is_immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON blob
  EXECUTE FUNCTION guard('artifacts are immutable');

CREATE TRIGGER op_is_immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON op
  EXECUTE FUNCTION guard('the oplog is append-only');
