-- A row for each privilege that differs from the built-in ones, and one for each object that has no such privilege.
-- A level is 0 without the privilege, 1 with it, and 2 with the right to grant it.
SELECT o.key, o.class, o.name, o.is_future, concat(place.name), owner.name, coalesce(o.first_owner, 'CURRENT_USER'), o.has_own_owner,
  g.grantee, g.column_name, g.privilege_type, g.actual, g.built_in
FROM (
  SELECT r.key, CASE r.relkind WHEN 'S' THEN 'S' ELSE 'r' END, r.name, false, r.relnamespace, r.relowner, NULL::text,
    c.deptype IS NULL, r.relacl, acldefault(CASE r.relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", r.relowner), r.oid
  FROM relation r LEFT JOIN counter c ON c.oid = r.oid WHERE r.relkind IN ('r', 'p', 'v', 'm', 'S')
  UNION ALL SELECT t.key, 'T', t.name, false, typnamespace, typowner, NULL, true, typacl, acldefault('T', typowner), NULL
  FROM kind t LEFT JOIN pg_class c ON c.oid = t.typrelid WHERE typtype IN ('e', 'd') OR c.relkind = 'c'
  UNION ALL SELECT concat(p.tableoid, ':', p.oid, ':0'), 'f', p.oid::regprocedure::text, false, pronamespace, proowner, NULL, true,
    proacl, acldefault('f', proowner), NULL
  FROM pg_proc p JOIN space s ON s.oid = pronamespace
  UNION ALL SELECT CASE WHEN prefix <> '' THEN concat(class, ':', oid, ':0') END, 'n', quote_ident(nspname), false, NULL, nspowner,
    NULL, true, nspacl, acldefault('n', nspowner), NULL
  FROM space WHERE nspname <> 'public'
  -- Version 15 changed who owns the public schema of a new database, and who may create in it.
  UNION ALL SELECT NULL, 'n', 'public', false, NULL, nspowner,
    CASE WHEN is_recent THEN 'pg_database_owner' WHEN pg_get_userbyid(10) <> current_user THEN 10::regrole::text END, true,
    coalesce(nspacl, acldefault('n', nspowner)),
    acldefault('n', nspowner) || makeaclitem(0, nspowner, 'USAGE', false)
      || makeaclitem(0, nspowner, CASE WHEN is_recent THEN 'USAGE' ELSE 'CREATE' END, false), NULL
  FROM space, (SELECT current_setting('server_version_num')::int >= 150000) v (is_recent) WHERE nspname = 'public'
  UNION ALL SELECT CASE WHEN s.prefix <> '' AND s.nspname <> 'public' THEN concat(s.class, ':', s.oid, ':0') END,
    defaclobjtype::text, NULL, true, s.oid, defaclrole, nullif(defaclrole::regrole::text, quote_ident(current_user)), false, defaclacl,
    CASE WHEN defaclnamespace = 0 THEN acldefault(translate(defaclobjtype::text, 'S', 's')::"char", defaclrole) END, NULL
  FROM pg_default_acl LEFT JOIN space s ON s.oid = defaclnamespace WHERE defaclnamespace = 0 OR s.oid IS NOT NULL
) o (key, class, name, is_future, schema, owner, first_owner, has_own_owner, actual, built_in, relation)
  LEFT JOIN (SELECT oid, quote_ident(nspname) FROM space) place (oid, name) ON place.oid = o.schema
  CROSS JOIN LATERAL (SELECT CASE WHEN pg_get_userbyid(o.owner) = current_user THEN 'CURRENT_USER' ELSE o.owner::regrole::text END) owner (name)
  LEFT JOIN LATERAL (
    SELECT CASE WHEN e.grantee = o.owner THEN '' WHEN e.grantee = 0 THEN 'PUBLIC'
        WHEN pg_get_userbyid(e.grantee) = current_user THEN 'CURRENT_USER' ELSE e.grantee::regrole::text END AS grantee,
      column_name, privilege_type, max(is_actual * (1 + is_grantable::int)) AS actual, max(1 - is_actual) AS built_in
    FROM (
      SELECT '', 1, o.actual UNION ALL SELECT '', 0, o.built_in WHERE o.actual IS NOT NULL
      UNION ALL SELECT quote_ident(attname), 1, attacl FROM pg_attribute WHERE attrelid = o.relation AND NOT attisdropped
    ) list (column_name, is_actual, items), unnest(items) item, aclexplode(ARRAY[item]) e
    GROUP BY e.grantee, column_name, privilege_type
  ) g ON g.actual <> g.built_in
