image:
  repository: dunlin
  # Default: the chart's appVersion. A digest wins over the tag.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Dunlin's command and options. Kubernetes expands $(NAME) here, but not in `database` or `targets`.
args: [up]
# Replaces the entry point, as with [sh, -c] in the image that has a shell.
command: []

database:
  # postgres, mysql, clickhouse or sqlite. Default: by the port.
  driver: ""
  host: ""
  port: ""
  name: ""
  user: ""
  # PostgreSQL's search path.
  schema: ""
  # Further URL parameters: a=1&b=2
  params: ""
  # How long to wait for the database: seconds, or a time such as 2m. Default: 60.
  timeout: ""
  # The chart puts these two in a Secret, but Helm also keeps them with the release. Prefer existingSecret.
  password: ""
  url: ""
  existingSecret:
    name: ""
    # The keys to read. If none is named, passwordKey is "password".
    passwordKey: ""
    userKey: ""
    urlKey: ""
  tls:
    # disable, allow, prefer, require, verify-ca or verify-full
    mode: ""
    # The authority to trust, from a Secret or from a ConfigMap.
    ca:
      existingSecret: ""
      existingConfigMap: ""
      key: ca.crt
    client:
      existingSecret: ""
      certificateKey: tls.crt
      privateKeyKey: tls.key

# With neither files nor existingConfigMap, the migrations are those that the image holds at `path`.
migrations:
  path: /migrations
  # File names and their SQL, up to 1 MiB in all. A name may have folders: 1_users/migration.sql
  files: {}
  existingConfigMap: ""
  # The keys of existingConfigMap to mount, each as {key, path}. A path may have folders. Default: every key, by its name.
  items: []
  # golang-migrate, goose, dbmate, plain, flyway, prisma, drizzle, sqlx, diesel, refinery, supabase or sql-migrate.
  # Default: by the files, and then by the database.
  layout: ""
  # Takes in the files in folders too.
  recursive: false
  # The paths in these four are absolute, or start from `path`, so `files` and existingConfigMap can supply them.
  # Further directories of migrations, in the same sequence.
  extraPaths: []
  # Directories whose files run after the migrations, whenever their text has changed.
  repeatable: []
  # Files that run before and after any work.
  beforeSql: ""
  afterSql: ""
  # Applies all the pending files or none, on PostgreSQL and SQLite.
  singleTransaction: false

# Runs the command on many targets. They nest: the schemas of the databases of each URL.
targets:
  # Globs, such as tenant_*
  schemas: ""
  databases: ""
  urls: []
  # A key that holds one URL a line.
  existingSecret:
    name: ""
    key: targets
  # Targets at a time in each pod. Default: 4.
  jobs: ""
  failFast: false
  # More than 1 makes an Indexed Job, with a pod for each shard.
  shards: 1
  # Pods at a time. Default: all of them.
  parallelism: ""

hook:
  # false makes an ordinary Job, under a new name in each revision, which starts alongside the app.
  enabled: true
  events: [pre-install, pre-upgrade]
  # The Job's. The ConfigMap, Secret and service account that the chart makes get one less.
  weight: 0
  # A failed Job always stays until the next run.
  deleteSucceeded: true

# A second Job, which runs when `helm rollback` returns to this release. Without args there is none.
rollback:
  # [goto, 42, --stored-down] reverts what later releases have applied, if 42 is this release's newest migration.
  args: []
  # pre-rollback runs it while the newer app is still up.
  event: post-rollback

argocd:
  # Adds Argo CD's own hook annotations, with hook.weight as the sync wave.
  enabled: false
  phase: PreSync

job:
  activeDeadlineSeconds: 1800
  # Retries, of each shard if there are several.
  backoffLimit: 2
  # Keep it above Dunlin's --grace, which is 20 seconds.
  terminationGracePeriodSeconds: 30
  annotations: {}

serviceAccount:
  create: false
  name: ""
  annotations: {}
  automountToken: false

# Containers of these three kinds get `securityContext` below unless they have their own.
# Native sidecars, such as a database proxy: Kubernetes starts them first, and stops them when Dunlin ends.
sidecars: []
# These run to their end before Dunlin starts, for instance to copy the migrations out of the app's image.
initContainers: []
# Ordinary containers. The Job ends only when they do, so tell them to with onExitPost.
extraContainers: []
# URLs to POST to after success or failure, separated by commas, such as http://127.0.0.1:9091/quitquitquit
onExitPost: ""

extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []

resources:
  requests:
    cpu: 50m
    memory: 64Mi
  limits:
    memory: 256Mi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault

securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Default: RELEASE-dunlin
fullnameOverride: ""
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
