SELECT r.key, lower(word), '', r.name, concat(options, query),
  format(E'CREATE %s %s %sAS\n%s%s', word, r.name, options, query, CASE WHEN NOT relispopulated THEN E'\nWITH NO DATA' END),
  word || ' ' || r.name, NULL, NULL, NULL, 0, members
FROM relation r LEFT JOIN (
    SELECT attrelid, string_agg(name || ' ' || type_name, chr(31) ORDER BY attnum) AS members
    FROM attribute WHERE relkind IN ('v', 'm') GROUP BY attrelid) a ON a.attrelid = r.oid,
  concat(CASE r.relkind WHEN 'm' THEN 'MATERIALIZED ' END, 'VIEW') word, rtrim(pg_get_viewdef(r.oid), ';') query,
  concat('WITH (' || CASE r.relkind WHEN 'v' THEN array_to_string(reloptions, ', ') END || ') ') options
WHERE r.relkind IN ('v', 'm');

-- Its member is what CREATE OR REPLACE cannot change.
SELECT concat(p.tableoid, ':', p.oid, ':0'), lower(word), '', p.oid::regprocedure, body,
  format('CREATE %s %s%I%s', word, s.prefix, proname, body), word || ' ' || p.oid::regprocedure, NULL, NULL, NULL, 0,
  concat(pg_get_function_arguments(p.oid), ' -> ', pg_get_function_result(p.oid))
FROM pg_proc p JOIN space s ON s.oid = p.pronamespace,
  concat(CASE prokind WHEN 'p' THEN 'PROCEDURE' ELSE 'FUNCTION' END) word,
  format('CREATE OR REPLACE %s %I.%I', word, s.nspname, proname) head,
  rtrim(substr(CASE WHEN prokind <> 'a' THEN pg_get_functiondef(p.oid) END, length(head) + 1), E'\n') body
WHERE prokind <> 'a' AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (p.tableoid, p.oid, 'i'));

SELECT concat(p.tableoid, ':', p.oid, ':0'), 'aggregate', '', p.oid::regprocedure, concat(signature, ' ', body),
  format(E'CREATE AGGREGATE %s (\n  %s\n)', signature, body), 'AGGREGATE ' || signature
FROM pg_proc p JOIN space s ON s.oid = p.pronamespace JOIN pg_aggregate a ON a.aggfnoid = p.oid
  LEFT JOIN pg_operator o ON o.oid = a.aggsortop,
  format('%s%I(%s)', s.prefix, proname, coalesce(nullif(pg_get_function_arguments(p.oid), ''), '*')) signature,
  jsonb_build_object('r', 'READ_ONLY', 's', 'SHAREABLE', 'w', 'READ_WRITE') access,
  LATERAL (
    SELECT string_agg(format('%s = %s%I', role, CASE WHEN NOT pg_function_is_visible(f.oid) THEN f.pronamespace::regnamespace || '.' END,
      f.proname), E',\n  ' ORDER BY role DESC) AS functions
    FROM (VALUES ('SFUNC', aggtransfn), ('FINALFUNC', aggfinalfn), ('COMBINEFUNC', aggcombinefn), ('SERIALFUNC', aggserialfn),
      ('DESERIALFUNC', aggdeserialfn), ('MSFUNC', aggmtransfn), ('MINVFUNC', aggminvtransfn), ('MFINALFUNC', aggmfinalfn)) v (role, id)
    JOIN pg_proc f ON f.oid = v.id) f,
  concat_ws(E',\n  ', functions, 'STYPE = ' || aggtranstype::regtype, 'SSPACE = ' || nullif(aggtransspace, 0),
    'INITCOND = ' || quote_literal(agginitval), CASE WHEN aggfinalextra THEN 'FINALFUNC_EXTRA' END,
    'FINALFUNC_MODIFY = ' || CASE WHEN aggfinalfn <> 0 THEN access ->> aggfinalmodify::text END,
    'MSTYPE = ' || nullif(aggmtranstype, 0)::regtype, 'MSSPACE = ' || nullif(aggmtransspace, 0),
    'MINITCOND = ' || quote_literal(aggminitval), CASE WHEN aggmfinalextra THEN 'MFINALFUNC_EXTRA' END,
    'MFINALFUNC_MODIFY = ' || CASE WHEN aggmfinalfn <> 0 THEN access ->> aggmfinalmodify::text END,
    'SORTOP = OPERATOR(' || CASE WHEN NOT pg_operator_is_visible(o.oid) THEN o.oprnamespace::regnamespace || '.' ELSE '' END || o.oprname || ')',
    'PARALLEL = ' || CASE proparallel WHEN 's' THEN 'SAFE' WHEN 'r' THEN 'RESTRICTED' END,
    CASE aggkind WHEN 'h' THEN 'HYPOTHETICAL' END) body;

SELECT concat(t.tableoid, ':', t.oid, ':0'), 'trigger', r.name, quote_ident(tgname), making, making,
  format('TRIGGER %I ON %s', tgname, r.name), NULL, r.key
FROM pg_trigger t JOIN relation r ON r.oid = t.tgrelid, pg_get_triggerdef(t.oid) printed, format(' ON %s ', r.full_name) place,
  concat(overlay(printed PLACING format(' ON %s ', r.name) FROM strpos(printed, place) FOR length(place)),
    format(E';\nALTER TABLE %s ', r.name) || CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA'
      WHEN 'A' THEN 'ENABLE ALWAYS' END || format(' TRIGGER %I', tgname)) making
WHERE NOT tgisinternal AND tgparentid = 0;

SELECT concat(w.tableoid, ':', w.oid, ':0'), 'rule', r.name, quote_ident(rulename), making, making,
  format('RULE %I ON %s', rulename, r.name), NULL, r.key
FROM pg_rewrite w JOIN relation r ON r.oid = w.ev_class, rtrim(pg_get_ruledef(w.oid), ';') printed,
  format(' TO %s', r.full_name) place,
  concat(overlay(printed PLACING format(' TO %s', r.name) FROM strpos(printed, place) FOR length(place)),
    format(E';\nALTER TABLE %s ', r.name) || CASE ev_enabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA'
      WHEN 'A' THEN 'ENABLE ALWAYS' END || format(' RULE %I', rulename)) making
WHERE rulename <> '_RETURN';

SELECT concat(p.tableoid, ':', p.oid, ':0'), 'policy', r.name, quote_ident(polname), definition,
  format('CREATE POLICY %I ON %s %s', polname, r.name, definition), format('POLICY %I ON %s', polname, r.name), NULL, r.key
FROM pg_policy p JOIN relation r ON r.oid = p.polrelid,
  LATERAL (SELECT string_agg(role::regrole::text, ', ' ORDER BY role::regrole::text COLLATE "C") AS roles
    FROM unnest(polroles) role WHERE role <> 0) l,
  concat_ws(' ', CASE WHEN NOT polpermissive THEN 'AS RESTRICTIVE' END,
    'FOR ' || CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
    'TO ' || roles, 'USING (' || pg_get_expr(polqual, polrelid) || ')',
    'WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')') definition;
