-- Gives the tables and views that this transaction has made the owner and the grants of `repository`.
-- Otherwise the role that happened to migrate would be the only one that could go on.

DO $$
DECLARE
  model pg_class;
  made regclass;
  granted record;
BEGIN
  SELECT * INTO model FROM pg_class WHERE oid = 'repository'::regclass;
  -- A relation's row type is made with it, and no later ALTER TABLE or GRANT touches that.
  FOR made IN
    SELECT c.oid FROM pg_class c JOIN pg_type t ON t.oid = c.reltype
    WHERE c.relnamespace = model.relnamespace AND t.xmin::text = (txid_current() % 4294967296)::text
  LOOP
    EXECUTE format('ALTER TABLE %s OWNER TO %s', made, model.relowner::regrole);
    FOR granted IN SELECT * FROM aclexplode(model.relacl) LOOP
      EXECUTE format('GRANT %s ON %s TO %s', granted.privilege_type, made,
                     CASE granted.grantee WHEN 0 THEN 'PUBLIC' ELSE granted.grantee::regrole::text END);
    END LOOP;
  END LOOP;
END $$;
