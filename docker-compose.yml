# docker compose run migrations up
# docker compose run migrations down 1

services:
  database:
    image: ${POSTGRES_IMAGE:-postgres:17-alpine}
    environment:
      POSTGRES_DB: app
      POSTGRES_USER: app
      POSTGRES_PASSWORD: app
    volumes:
      - database:/var/lib/postgresql/data

  migrations: &job
    image: ${MIGRATIONS_IMAGE:-dunlin}
    # Build a missing image, rather than ask a registry for whatever has this name there.
    pull_policy: never
    build:
      context: .
      # The Dockerfile's defaults again: Compose 1.29 passes an unset variable as empty, which overrides them.
      # They have `-` and not `:-`, so that scripts/base-image finds each default once.
      args:
        RUST_IMAGE: ${RUST_IMAGE-rust:1.95-bookworm}
        BUSYBOX_IMAGE: ${BUSYBOX_IMAGE-busybox:1.37-musl}
    # No health check is needed: Dunlin waits until it can log in.
    depends_on:
      - database
    environment:
      DB_HOST: database
      DB_NAME: app
      DB_USER: app
      DB_PASSWORD: app
    volumes:
      - ./migrations:/migrations:ro
    read_only: true
    cap_drop:
      - ALL

  # docker compose --profile mysql run mysql-migrations up
  # For Oracle's MySQL, set MARIADB_IMAGE=mysql:9.7
  mysql:
    profiles: [mysql]
    image: ${MARIADB_IMAGE:-mariadb:11.4}
    environment:
      # MariaDB's image and Oracle's both read these names.
      MYSQL_DATABASE: app
      MYSQL_USER: app
      MYSQL_PASSWORD: app
      MYSQL_RANDOM_ROOT_PASSWORD: "yes"
    volumes:
      - mysql:/var/lib/mysql

  mysql-migrations:
    <<: *job
    profiles: [mysql]
    depends_on:
      - mysql
    environment:
      DB_DRIVER: mysql
      DB_HOST: mysql
      DB_NAME: app
      DB_USER: app
      DB_PASSWORD: app

  # docker compose --profile clickhouse run clickhouse-migrations up
  clickhouse:
    profiles: [clickhouse]
    image: ${CLICKHOUSE_IMAGE:-clickhouse:25.8}
    environment:
      CLICKHOUSE_DB: app
      CLICKHOUSE_USER: app
      CLICKHOUSE_PASSWORD: app
    volumes:
      - clickhouse:/var/lib/clickhouse

  clickhouse-migrations:
    <<: *job
    profiles: [clickhouse]
    depends_on:
      - clickhouse
    environment:
      DB_HOST: clickhouse
      DB_PORT: 8123
      DB_NAME: app
      DB_USER: app
      DB_PASSWORD: app
    volumes:
      - ./examples/clickhouse:/migrations:ro

volumes:
  clickhouse:
  database:
  mysql:
