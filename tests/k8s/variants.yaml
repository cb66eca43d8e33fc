# Values for the chart. Each variant is linted, validated and run. conftest.py makes the Secrets, ConfigMaps and images.

existing-objects: &existing
  database: &database
    host: database
    port: 5432
    name: app
    user: app
    timeout: 90
    existingSecret: {name: database}
  migrations: {existingConfigMap: migrations}

baked-in:
  image: {repository: baked, digest: "sha256:0000000000000000000000000000000000000000000000000000000000000000"}
  database: {host: database, name: app, existingSecret: {name: database, userKey: username, passwordKey: password}}

all-in-values: &in-values
  database: {host: database, name: app, user: awkward$$(DB_HOST), password: " p@ss: $(DB_HOST) 'é\" #"}
  migrations:
    path: /sql
    files:
      1_users.up.sql: "CREATE TABLE users (id bigint);\r\n"
      # This one goes into binaryData.
      3_name.up.sql: ALTER TABLE users ADD display_name text DEFAULT '<no value>';
  serviceAccount: {create: true, annotations: {example.com/role: migrator}}

url-in-values:
  <<: *existing
  database: {url: "postgres://app:app@database/app"}

url-in-secret:
  <<: *existing
  database:
    existingSecret: {name: database, urlKey: url}
    tls: {mode: verify-full, ca: {existingSecret: client}}

client-certificate:
  <<: *existing
  database:
    host: database
    name: app
    user: certified
    tls: {mode: verify-full, ca: {existingConfigMap: authority, key: root.pem}, client: {existingSecret: client}}

native-sidecar:
  <<: *existing
  database: {<<: *database, host: 127.0.0.1}
  sidecars: [{name: proxy, image: proxy}]

ordinary-sidecar:
  <<: *existing
  database: {<<: *database, host: 127.0.0.1}
  extraContainers: [{name: proxy, image: proxy}]
  onExitPost: http://127.0.0.1:9091/quitquitquit

copied-from-the-app:
  database: *database
  initContainers:
    - name: copy
      image: my-app
      command: [cp, -r, /app/migrations/., /copy]
      volumeMounts: [{name: copy, mountPath: /copy}]
  extraVolumes: [{name: copy, emptyDir: {}}]
  extraVolumeMounts: [{name: copy, mountPath: /migrations, readOnly: true}]

extra-variables:
  <<: *existing
  args: [goto, 3]
  database: {name: replaced}
  extraEnvFrom: [{configMapRef: {name: settings}}]
  extraEnv:
    - {name: DB_NAME, value: app}
    - {name: DB_PASSWORD, valueFrom: {secretKeyRef: {name: database, key: password}}}

shell:
  <<: *existing
  image: {tag: shell}
  command: [sh, -c]
  args: ['exec migrate -path "$MIGRATIONS_DIR" up']

# OpenShift assigns a user that the image has never heard of.
any-user:
  <<: *existing
  podSecurityContext: {runAsUser: 1000730000, runAsGroup: 0, fsGroup: 1000730000}

argo-cd:
  <<: *in-values
  argocd: {enabled: true}
  hook: {weight: -5, events: [post-install, pre-upgrade], deleteSucceeded: false}

no-hook:
  <<: *in-values
  hook: {enabled: false}

scheduled:
  <<: *existing
  fullnameOverride: migrate
  imagePullSecrets: [{name: registry}]
  serviceAccount: {name: migrator, automountToken: true}
  job: {activeDeadlineSeconds: 2592000, backoffLimit: 0, annotations: {example.com/owner: data}}
  podLabels: {example.com/team: data}
  podAnnotations: {sidecar.istio.io/inject: "false"}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: [{key: jobs, operator: Exists, effect: NoSchedule}]
  priorityClassName: deploys
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/arch, operator: In, values: [amd64]}]}]

more-files:
  database: *database
  migrations:
    recursive: true
    extraPaths: [plugin]
    repeatable: [views, /migrations/seeds]
    beforeSql: before.sql
    afterSql: hooks/after.sql
    singleTransaction: true
    files:
      2026/1_users.up.sql: CREATE TABLE users (id bigint);
      plugin/3_name.up.sql: ALTER TABLE users ADD display_name text;
      views/ids.sql: CREATE OR REPLACE VIEW ids AS SELECT id FROM users;
      seeds/users.sql: INSERT INTO users (id) VALUES (current_setting('app.first_id')::bigint);
      before.sql: SET app.first_id = '7';
      hooks/after.sql: CREATE TABLE seen AS SELECT id FROM ids;

folders-of-existing-config-map:
  database: *database
  migrations:
    existingConfigMap: migrations
    recursive: true
    items:
      - {key: 000001_create_users.up.sql, path: a/1_users.up.sql}
      - {key: 000002_create_orders.up.sql, path: a/b/2_second.up.sql}
      - {key: 000003_add_display_name.up.sql, path: 3_third.up.sql}

rollback:
  <<: *in-values
  rollback: {args: [goto, 3, --stored-down]}

layout-prisma:
  database: *database
  migrations:
    layout: prisma
    files:
      migration_lock.toml: provider = "postgresql"
      20260101000000_users/migration.sql: CREATE TABLE users (id bigint);
      20260102000000_name/migration.sql: ALTER TABLE users ADD display_name text;

layout-drizzle:
  database: *database
  migrations:
    files:
      meta/_journal.json: '{"entries": [{"tag": "0000_users", "when": 1}, {"tag": "0001_name", "when": 2}]}'
      0000_users.sql: CREATE TABLE users (id bigint);
      0001_name.sql: ALTER TABLE users ADD display_name text;

layout-flyway:
  args: [flyway, migrate]
  database: *database
  migrations:
    files:
      V1__users.sql: CREATE TABLE users (id bigint);
      V1.1__name.sql: ALTER TABLE users ADD ${column} text;
  extraEnv: [{name: FLYWAY_PLACEHOLDERS_COLUMN, value: display_name}]

tenant-schemas:
  <<: *existing
  targets: {schemas: tenant_*, jobs: 2, shards: 3, parallelism: 2}

tenant-databases:
  <<: *existing
  targets: {databases: shop_*, schemas: public, shards: 2, failFast: true}

tenant-urls:
  <<: *existing
  database: {user: app, existingSecret: {name: database}}
  targets: {urls: ["postgres://database/shop_1", "postgres://database/shop_2"]}

tenant-urls-in-secret:
  <<: *existing
  database: {}
  targets: {existingSecret: {name: database}}
