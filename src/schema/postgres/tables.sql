-- A table's statement is finished once its parts are known. Its members are what stands before and after them.
SELECT key, 'table', '', name, btrim(concat(logging, tail)), NULL, 'TABLE ' || name, NULL, NULL, NULL, 0,
  concat(format('CREATE %sTABLE %s', logging, name), chr(31), tail)
FROM relation r, concat(CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END) logging,
  LATERAL (SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) AS parents FROM pg_inherits WHERE inhrelid = r.oid) i,
  concat_ws(' ', CASE WHEN relispartition THEN format('PARTITION OF %s %s', parents, pg_get_expr(relpartbound, r.oid))
    ELSE 'INHERITS (' || parents || ')' END, 'PARTITION BY ' || pg_get_partkeydef(r.oid)) tail
WHERE relkind IN ('r', 'p');

SELECT a.key, 'column', a.owner, a.name, definition, format('ALTER TABLE %s ADD COLUMN %s %s', a.owner, a.name, definition),
  NULL, format('ALTER TABLE %s DROP COLUMN %s', a.owner, a.name), a.owner_key, a.name || ' ' || definition, a.attnum,
  s.name || chr(31) || s.options
FROM attribute a JOIN pg_class r ON r.oid = a.attrelid
  LEFT JOIN counter s ON (s.refobjid, s.refobjsubid, s.deptype) = (a.attrelid, a.attnum, 'i'),
  concat_ws(' ', 'SEQUENCE NAME ' || CASE WHEN s.relname <> concat(r.relname, '_', a.attname, '_seq') THEN s.name END,
    nullif(s.brief, '')) identity_options,
  concat_ws(' ', a.type_name,
    'GENERATED ' || CASE a.attidentity WHEN 'a' THEN 'ALWAYS' WHEN 'd' THEN 'BY DEFAULT' END || ' AS IDENTITY',
    '(' || nullif(identity_options, '') || ')',
    'GENERATED ALWAYS AS (' || a.expression || CASE a.attgenerated WHEN 's' THEN ') STORED' WHEN 'v' THEN ') VIRTUAL' END,
    CASE WHEN a.attnotnull THEN 'NOT NULL' END) definition
WHERE a.relkind IN ('r', 'p') AND a.attislocal;

-- An inherited column is its parent's. Only what the child sets otherwise is an object of its own.
SELECT concat('pg_attrdef'::regclass::oid, ':', a.default_id, ':0'), 'default', a.owner, a.name, concat(a.expression),
  concat(head, coalesce('SET DEFAULT ' || a.expression, 'DROP DEFAULT')), NULL,
  concat(head, coalesce('SET DEFAULT ' || p.expression, 'DROP DEFAULT')), a.key,
  CASE WHEN a.attislocal AND a.relkind <> 'v' THEN 'DEFAULT ' || a.expression END
FROM attribute a LEFT JOIN (
    SELECT DISTINCT ON (inhrelid, attname) inhrelid, attname, expression
    FROM pg_inherits JOIN attribute ON attrelid = inhparent ORDER BY inhrelid, attname, inhseqno
  ) p ON (p.inhrelid, p.attname) = (a.attrelid, a.attname),
  format('ALTER TABLE %s ALTER COLUMN %s ', a.owner, a.name) head
WHERE a.attgenerated = '' AND a.expression IS DISTINCT FROM p.expression;

-- A check that calls a function is added afterwards, since the function may take the table's rows.
SELECT concat(c.tableoid, ':', c.oid, ':0'),
  CASE contype WHEN 'p' THEN 'primary key' WHEN 'u' THEN 'unique key' WHEN 'c' THEN 'check' WHEN 'f' THEN 'foreign key'
    ELSE 'exclusion constraint' END,
  r.name, quote_ident(conname), definition, format('ALTER TABLE %s ADD CONSTRAINT %I %s', r.name, conname, definition),
  format('CONSTRAINT %I ON %s', conname, r.name), format('ALTER TABLE %s DROP CONSTRAINT %I', r.name, conname), r.key,
  CASE WHEN contype IN ('p', 'c') AND convalidated AND NOT r.relispartition AND NOT EXISTS (
    SELECT FROM pg_depend WHERE (classid, objid, refclassid) = (c.tableoid, c.oid, 'pg_proc'::regclass))
  THEN format('CONSTRAINT %I %s', conname, definition) END, (contype = 'c')::int
FROM pg_constraint c JOIN relation r ON r.oid = c.conrelid, pg_get_constraintdef(c.oid) definition
WHERE contype IN ('p', 'u', 'c', 'f', 'x') AND conislocal AND conparentid = 0;

-- The indexes of partitions come and go with their parent's. Its members are the table, the name and the parent of each.
SELECT x.key, 'index', r.name, x.name, concat(uniqueness, body),
  format('CREATE %sINDEX %I ON %s %s', uniqueness, x.relname, r.name, body), 'INDEX ' || x.name, NULL, r.key, NULL, 0,
  (SELECT string_agg(concat_ws(chr(31), part.indrelid::regclass, relid, parentrelid), chr(31) ORDER BY level, relid::text COLLATE "C")
    FROM pg_partition_tree(x.oid) JOIN pg_index part ON part.indexrelid = relid WHERE level > 0)
FROM pg_index i JOIN relation x ON x.oid = i.indexrelid JOIN relation r ON r.oid = i.indrelid,
  concat(CASE WHEN indisunique THEN 'UNIQUE ' END) uniqueness,
  format('CREATE %sINDEX %I ON %s%s ', uniqueness, x.relname, CASE r.relkind WHEN 'p' THEN 'ONLY ' END, r.full_name) head,
  substr(pg_get_indexdef(x.oid), length(head) + 1) body
WHERE NOT x.relispartition AND indisvalid AND NOT EXISTS (
  SELECT FROM pg_depend WHERE (classid, objid, deptype) = ('pg_class'::regclass, x.oid, 'i'));

-- The name of a partition's index, unless it is one that the server would choose. The server's choice cannot be known
-- beforehand, so the statement looks it up.
SELECT NULL, 'setting', r.name, 'attached index of ' || root, x.relname, format(renaming, root, r.name, x.relname), NULL,
  format(renaming, root, r.name, usual::name), x.key
FROM pg_index i JOIN relation x ON x.oid = i.indexrelid JOIN relation r ON r.oid = i.indrelid
  LEFT JOIN pg_constraint c ON c.conindid = x.oid AND c.contype IN ('p', 'u', 'x'),
  concat(pg_partition_root(x.oid)) root,
  concat(CASE c.contype WHEN 'p' THEN '_pkey' WHEN 'u' THEN '_key' WHEN 'x' THEN '_excl' ELSE '_idx' END) suffix,
  concat(r.relname, (SELECT string_agg('_' || attname, '' ORDER BY attnum) FROM pg_attribute
    WHERE attrelid = x.oid AND NOT indisprimary), suffix) usual,
  concat($text$DO $dunlin$
DECLARE
  part regclass := (SELECT relid FROM pg_partition_tree(%1$L) JOIN pg_index ON indexrelid = relid WHERE indrelid = %2$L::regclass);
BEGIN
  IF (SELECT relname FROM pg_class WHERE oid = part) <> %3$L THEN
    EXECUTE format('ALTER INDEX %%s RENAME TO %%I', part, %3$L);
  END IF;
END $dunlin$$text$) renaming
WHERE x.relispartition AND rtrim(x.relname, '0123456789') <> usual
  AND NOT (octet_length(usual) > 61 AND octet_length(x.relname) > 59 AND x.relname ~ (suffix || '[0-9]*$'));

SELECT NULL, 'setting', r.name, s.name, s.making, concat(head, s.making), NULL, concat(head, s.undoing), r.key
FROM relation r, format('ALTER TABLE %s ', r.name) head, LATERAL (
  SELECT 'row security', 'ENABLE ROW LEVEL SECURITY', 'DISABLE ROW LEVEL SECURITY' WHERE relrowsecurity
  UNION ALL SELECT 'forced row security', 'FORCE ROW LEVEL SECURITY', 'NO FORCE ROW LEVEL SECURITY' WHERE relforcerowsecurity
  UNION ALL SELECT 'replica identity', 'REPLICA IDENTITY ' || CASE relreplident WHEN 'f' THEN 'FULL' ELSE 'NOTHING' END,
    'REPLICA IDENTITY DEFAULT' WHERE relreplident IN ('f', 'n')
  UNION ALL SELECT 'option ' || option_name, format('SET (%s = %L)', option_name, option_value), format('RESET (%s)', option_name)
  FROM pg_options_to_table(r.reloptions || ARRAY(SELECT 'toast.' || unnest(reloptions) FROM pg_class WHERE oid = r.reltoastrelid))
) s (name, making, undoing)
WHERE relkind IN ('r', 'p', 'm');

SELECT NULL, 'setting', r.name, s.name, s.making, concat(head, s.making), NULL, concat(head, s.undoing), x.key
FROM pg_index i JOIN relation x ON x.oid = i.indexrelid JOIN relation r ON r.oid = i.indrelid,
  format('ALTER TABLE %s ', r.name) head, LATERAL (
  SELECT 'clustering index', format('CLUSTER ON %I', x.relname), 'SET WITHOUT CLUSTER' WHERE indisclustered
  UNION ALL SELECT 'replica identity', format('REPLICA IDENTITY USING INDEX %I', x.relname), 'REPLICA IDENTITY DEFAULT'
  WHERE indisreplident
) s (name, making, undoing);

SELECT NULL, 'setting', a.owner, concat(s.name, ' for ', a.name), s.making, concat(head, s.making), NULL, concat(head, s.undoing), a.key
FROM attribute a, format('ALTER TABLE ONLY %s ALTER COLUMN %s ', a.owner, a.name) head,
  concat(to_jsonb(a) ->> 'attcompression') compression, LATERAL (
  SELECT 'statistics', 'SET STATISTICS ' || attstattarget, 'SET STATISTICS -1' WHERE attstattarget >= 0
  UNION ALL SELECT 'storage', 'SET STORAGE ' || (names ->> attstorage::text), 'SET STORAGE ' || (names ->> typstorage::text)
  FROM jsonb_build_object('p', 'PLAIN', 'e', 'EXTERNAL', 'm', 'MAIN', 'x', 'EXTENDED') names WHERE attstorage <> typstorage
  UNION ALL SELECT 'compression', 'SET COMPRESSION ' || CASE compression WHEN 'l' THEN 'lz4' ELSE 'pglz' END,
    'SET COMPRESSION default' WHERE compression <> ''
  UNION ALL SELECT option_name, format('SET (%s = %L)', option_name, option_value), format('RESET (%s)', option_name)
  -- Some servers put pg_attver on every column by themselves. It differs between equal tables, and pg_dump leaves it out.
  FROM pg_options_to_table(attoptions) WHERE option_name <> 'pg_attver'
  UNION ALL SELECT 'not null', CASE WHEN attnotnull THEN 'SET' ELSE 'DROP' END || ' NOT NULL',
    CASE WHEN attnotnull THEN 'DROP' ELSE 'SET' END || ' NOT NULL'
  WHERE NOT attislocal AND attnotnull <> EXISTS (
    SELECT FROM pg_inherits JOIN pg_attribute p ON p.attrelid = inhparent
    WHERE inhrelid = a.attrelid AND p.attname = a.attname AND p.attnotnull AND NOT EXISTS (
      SELECT FROM pg_constraint WHERE (conrelid, conkey[1], contype) = (inhparent, p.attnum, 'n') AND connoinherit))
) s (name, making, undoing)
WHERE relkind IN ('r', 'p', 'm');
