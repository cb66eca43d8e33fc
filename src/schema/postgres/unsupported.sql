-- What the model has no place for: kind, name, and the key of what it belongs to. Objects from 16384 up are a user's.
SELECT i.type, i.identity, concat(class, ':', id, ':0')
FROM (
  SELECT tableoid, oid FROM pg_am UNION ALL SELECT tableoid, oid FROM pg_cast
  UNION ALL SELECT tableoid, oid FROM pg_collation WHERE collnamespace IN (SELECT oid FROM space)
  UNION ALL SELECT tableoid, oid FROM pg_conversion UNION ALL SELECT tableoid, oid FROM pg_event_trigger
  UNION ALL SELECT tableoid, oid FROM pg_foreign_data_wrapper UNION ALL SELECT tableoid, oid FROM pg_foreign_server
  UNION ALL SELECT tableoid, oid FROM pg_language UNION ALL SELECT tableoid, oid FROM pg_opclass
  UNION ALL SELECT tableoid, oid FROM pg_operator UNION ALL SELECT tableoid, oid FROM pg_opfamily
  UNION ALL SELECT tableoid, oid FROM pg_publication UNION ALL SELECT tableoid, oid FROM pg_statistic_ext
  UNION ALL SELECT tableoid, oid FROM pg_transform UNION ALL SELECT tableoid, oid FROM pg_ts_parser
  UNION ALL SELECT tableoid, oid FROM pg_ts_template UNION ALL SELECT tableoid, oid FROM pg_class WHERE relkind = 'f'
  UNION ALL SELECT 'pg_type'::regclass, oid FROM kind WHERE typtype IN ('b', 'r', 'p') AND typcategory <> 'A'
) o (class, id), pg_identify_object(class, id, 0) i
WHERE id >= 16384
UNION ALL SELECT 'subscription', subname, NULL FROM pg_subscription JOIN pg_database d ON d.oid = subdbid
WHERE datname = current_database()
UNION ALL SELECT 'security labels', provider, NULL FROM pg_seclabel
UNION ALL SELECT 'tablespace of', name, key FROM relation WHERE reltablespace <> 0
UNION ALL SELECT 'type of table', name, key FROM relation WHERE reloftype <> 0
UNION ALL SELECT 'access method of', name, key FROM relation WHERE relkind IN ('r', 'p', 'm') AND relam NOT IN (0, 2)
UNION ALL SELECT 'unvalidated NOT NULL of', name, key FROM relation
WHERE EXISTS (SELECT FROM pg_constraint WHERE conrelid = relation.oid AND contype = 'n' AND NOT convalidated)
UNION ALL SELECT 'uninherited NOT NULL of', name, key FROM relation
WHERE EXISTS (SELECT FROM pg_constraint WHERE conrelid = relation.oid AND contype = 'n' AND connoinherit)
UNION ALL SELECT 'invalid index', name, key FROM relation JOIN pg_index ON indexrelid = oid WHERE NOT indisvalid
UNION ALL SELECT 'options of index', name, key FROM relation r WHERE relkind IN ('i', 'I') AND (
  EXISTS (SELECT FROM pg_attribute WHERE attrelid = r.oid AND attstattarget >= 0)
  OR reloptions IS NOT NULL AND EXISTS (SELECT FROM pg_constraint WHERE conindid = r.oid AND contype IN ('p', 'u')))
UNION ALL SELECT 'state of partition trigger', format('%I on %s', t.tgname, t.tgrelid::regclass), NULL
FROM pg_trigger t JOIN pg_trigger p ON p.oid = t.tgparentid WHERE t.tgenabled <> p.tgenabled
UNION ALL SELECT 'disabled foreign keys of', name, key FROM relation
WHERE EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relation.oid AND tgisinternal AND tgenabled <> 'O')
UNION ALL SELECT 'change to text search configuration', mapcfg::regconfig::text, NULL FROM pg_ts_config_map
WHERE mapcfg < 16384 AND mapdict >= 16384;

-- Owners and privileges, where they are not what a new object gets.
SELECT kind, name, key FROM (
  SELECT name, key, relowner, relacl, acldefault(CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", relowner)
  FROM relation WHERE relkind NOT IN ('i', 'I', 'c')
  UNION ALL SELECT concat(owner, '.', name), owner_key, NULL, attacl, '{}' FROM attribute
  UNION ALL SELECT name, key, typowner, typacl, acldefault('T', typowner) FROM kind WHERE typtype IN ('e', 'd')
  UNION ALL SELECT p.oid::regprocedure::text, concat(p.tableoid, ':', p.oid, ':0'), proowner, proacl, acldefault('f', proowner)
  FROM pg_proc p JOIN space s ON s.oid = pronamespace
  UNION ALL SELECT 'schema ' || nspname, concat(class, ':', oid, ':0'), CASE WHEN oid >= 16384 THEN nspowner END, nspacl,
    coalesce((SELECT initprivs FROM pg_init_privs WHERE (classoid, objoid) = (class, space.oid)), acldefault('n', nspowner))
  FROM space
  UNION ALL SELECT 'objects to come', NULL, NULL, defaclacl, '{}' FROM pg_default_acl
) o (name, key, owner, granted, usual), LATERAL (
  SELECT 'owner of' WHERE pg_get_userbyid(owner) <> current_user AND owner IS NOT NULL
  UNION ALL SELECT 'privileges on' WHERE granted::text <> usual::text
) k (kind);
