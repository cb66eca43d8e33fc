# shellcheck shell=bash
# The shipped docker-compose.yml.

compose() {
    local program=(docker-compose)
    if docker compose version >/dev/null 2>&1; then program=(docker compose); fi
    # No image has this name yet, so Compose has to build one, as in a fresh clone.
    MIGRATIONS_IMAGE=$run_id "${program[@]}" --project-name "$run_id" --file "$checkout/docker-compose.yml" "$@"
}

service_container() {
    docker ps --all --quiet --filter "label=com.docker.compose.project=$run_id" \
        --filter "label=com.docker.compose.service=$1"
}

write_app_service() {
    cat >app.yml <<YAML
services:
  app:
    image: $POSTGRES_IMAGE
    entrypoint: [psql, -XqAt, "postgres://app:app@database/app", -c, "SELECT count(display_name) FROM users"]
    depends_on:
      migrations:
        condition: service_completed_successfully
YAML
}

test_compose_runs_up_and_down() {
    local columns="SELECT string_agg(column_name, ' ' ORDER BY ordinal_position)
        FROM information_schema.columns WHERE table_name = 'users'"

    compose run migrations up
    database=$(service_container database)
    expect_clean_version 3
    expect_output 'id email display_name' sql "$columns"

    compose run migrations down 1
    expect_clean_version 2
    expect_output 'id email' sql "$columns"
}

ask_mysql() {
    docker exec "$(service_container mysql)" "$client" --user app --password=app --skip-column-names app --execute "$1"
}

# Usage: mysql_profile_runs_up_and_down CLIENT
mysql_profile_runs_up_and_down() {
    local client=$1
    local columns="SELECT group_concat(column_name ORDER BY ordinal_position)
        FROM information_schema.columns WHERE table_schema = 'app' AND table_name = 'users'"

    compose --profile mysql run mysql-migrations up
    expect_output $'3\t0' ask_mysql 'SELECT version, dirty FROM schema_migrations'
    expect_output id,email,display_name ask_mysql "$columns"

    compose --profile mysql run mysql-migrations down 1
    expect_output id,email ask_mysql "$columns"

    compose --profile mysql run mysql-migrations down -all
    expect_output $'schema_migrations\nschema_migrations_history' ask_mysql 'SHOW TABLES'
    expect_output '' service_container database
}

test_compose_profile_runs_up_and_down_on_mariadb() {
    mysql_profile_runs_up_and_down mariadb
}

test_compose_profile_runs_up_and_down_on_mysql() {
    MARIADB_IMAGE=$MYSQL_IMAGE mysql_profile_runs_up_and_down mysql
}

ask_clickhouse() {
    docker exec "$(service_container clickhouse)" clickhouse-client --host 127.0.0.1 --user app --password app \
        --database app --query "$1"
}

test_compose_profile_runs_up_and_down_on_clickhouse() {
    local version='SELECT version, dirty FROM schema_migrations ORDER BY sequence DESC LIMIT 1'
    local country="SELECT count() FROM system.columns WHERE database = 'app' AND name = 'country'"

    compose --profile clickhouse run clickhouse-migrations up
    expect_output $'2\t0' ask_clickhouse "$version"
    expect_output 1 ask_clickhouse "$country"

    compose --profile clickhouse run -e DB_PORT=9000 clickhouse-migrations down 1
    expect_output $'1\t0' ask_clickhouse "$version"
    expect_output 0 ask_clickhouse "$country"
    expect_output '' service_container database
}

test_compose_starts_the_app_after_the_migrations() {
    write_app_service
    compose --file "$PWD/app.yml" up --detach app
    expect_output 0 docker wait "$(service_container app)"
    expect_output 0 docker logs "$(service_container app)"
}

test_compose_holds_the_app_back_when_a_migration_fails() {
    write_app_service
    write_migrations 1_typo.up.sql 'CREATE TABEL users (id int);'
    cat >>app.yml <<YAML
  migrations:
    volumes:
      - $PWD/migrations:/migrations:ro
YAML

    expect_failure migrations compose --file "$PWD/app.yml" up --detach app
    expect_output 1 docker wait "$(service_container migrations)"
    docker logs "$(service_container migrations)" 2>&1 | grep TABEL
    expect_output '' docker ps --quiet --filter "label=com.docker.compose.project=$run_id" \
        --filter label=com.docker.compose.service=app --filter status=running --filter status=exited
}
