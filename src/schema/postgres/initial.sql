-- What every database starts with is an object only where it has been changed. Dropping that object undoes the change.
SELECT NULL, 'setting', '', 'absence of schema public', '', 'DROP SCHEMA public', NULL,
  concat('CREATE SCHEMA public', CASE WHEN is_recent THEN ' AUTHORIZATION pg_database_owner' END,
    E';\nGRANT ', CASE WHEN is_recent THEN 'USAGE' ELSE 'ALL' END, ' ON SCHEMA public TO PUBLIC',
    E';\nCOMMENT ON SCHEMA public IS ''standard public schema''')
FROM (SELECT current_setting('server_version_num')::int >= 150000) v (is_recent)
WHERE NOT EXISTS (SELECT FROM space WHERE nspname = 'public')
UNION ALL SELECT NULL, 'setting', '', 'absence of extension plpgsql', '', 'DROP EXTENSION plpgsql', NULL, 'CREATE EXTENSION plpgsql'
WHERE NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'plpgsql')
-- A public schema that was dropped and made again, as people do to empty a database, has no comment.
UNION ALL SELECT NULL, 'comment', '', subject, quote_nullable(actual), format('COMMENT ON %s IS %L', subject, actual), NULL,
  format('COMMENT ON %s IS %L', subject, usual)
FROM (
  SELECT 'SCHEMA public', oid, obj_description(oid, 'pg_namespace'), 'standard public schema' FROM space WHERE nspname = 'public'
  UNION ALL SELECT 'EXTENSION plpgsql', oid, obj_description(oid, 'pg_extension'), 'PL/pgSQL procedural language'
  FROM pg_extension WHERE extname = 'plpgsql'
) c (subject, id, actual, usual)
WHERE actual <> usual OR (actual IS NULL AND id < 16384);
