-- Grafana's user. Grafana runs whatever SQL a viewer sends, so privileges must stop all writing.
-- Run this as a superuser that owns the store. Running it again does no harm.
\getenv password GRAFANA_READER_PASSWORD
SELECT 'CREATE ROLE grafana' WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'grafana') \gexec
ALTER ROLE grafana LOGIN PASSWORD :'password' CONNECTION LIMIT 20;
ALTER ROLE grafana SET temp_file_limit = '1GB';

-- These two only guard against accidents, as any role may turn them off for itself.
ALTER ROLE grafana SET default_transaction_read_only = on;
ALTER ROLE grafana SET statement_timeout = '30s';

-- By default every role may make temporary tables, store large objects, write to the log of
-- changes, and take an advisory lock, such as the one that a starting monitor waits for.
REVOKE TEMPORARY ON DATABASE :"DBNAME" FROM PUBLIC;
REVOKE CREATE ON SCHEMA public FROM PUBLIC;
SELECT
  format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', oid::regprocedure),
  format('GRANT EXECUTE ON FUNCTION %s TO pg_database_owner', oid::regprocedure)
FROM pg_proc
WHERE proname ~ '^(pg_(try_)?advisory_.*|lo_creat|lo_create|lo_from_bytea|pg_logical_emit_message)$'
\gexec

-- On a first start the monitor has yet to create its tables and views.
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO grafana;
GRANT SELECT ON ALL TABLES IN SCHEMA public TO grafana;
