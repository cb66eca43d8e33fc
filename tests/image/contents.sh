# shellcheck shell=bash
# What the images hold, and the ways to call the binary in them.

# Unpacks the default image into ./root.
unpack_image() {
    mkdir root
    docker export "$(docker create "${owned[@]}" dunlin)" | tar -x -C root --exclude dev
}

# Sets `to_sqlite`: the options that migrate ./data/app.db.
prepare_sqlite() {
    mkdir -m 777 data
    to_sqlite=(--volume "$PWD/data:/data" --env DB_URL=sqlite:///data/app.db)
}

expect_sqlite_version() {
    expect_output "$1|0" sqlite3 -readonly data/app.db 'SELECT version, dirty FROM schema_migrations'
}

test_image_is_at_most_13_mb() {
    local bytes
    # Not `docker image inspect`: with the containerd store it gives the compressed size.
    bytes=$(docker export "$(docker create "${owned[@]}" dunlin)" | wc -c)
    ((bytes <= 13000000)) || fail "the image holds $bytes bytes"
}

test_job_image_migrates() {
    prepare_sqlite
    offline "${to_sqlite[@]}" "${sample[@]}" dunlin:job
    expect_sqlite_version 3
}

test_default_image_holds_one_program() {
    unpack_image
    expect_output root/usr/local/bin/dunlin find root -type f -perm -u+x ! -empty
}

test_image_holds_public_ca_roots_and_its_list_of_crates() {
    unpack_image
    openssl crl2pkcs7 -nocrl -certfile root/etc/ssl/certs/ca-certificates.crt |
        openssl pkcs7 -print_certs -noout | grep 'subject=.*ISRG Root X1'
    grep '^tokio-postgres v' root/usr/share/doc/dunlin/crates.txt
}

test_both_images_run_as_a_numeric_user_other_than_root() {
    expect_output 65532:65532 docker image inspect --format '{{.Config.User}}' dunlin
    expect_output 65532 offline --entrypoint id dunlin:shell -u
}

test_version_label_is_the_binarys_version() {
    local label
    label=$(docker image inspect --format '{{index .Config.Labels "org.opencontainers.image.version"}}' dunlin)
    offline dunlin -version 2>&1 | grep --word-regexp --fixed-strings "${label:?}"
}

test_link_answers_as_goose() {
    prepare_sqlite
    mkdir data/migrations
    printf -- '-- +goose Up\nCREATE TABLE a (id int);\n' >data/migrations/1_a.sql
    offline "${to_sqlite[@]}" --entrypoint goose dunlin -dir /data/migrations sqlite3 /data/app.db up
    expect_output 1 sqlite3 data/app.db 'SELECT max(version_id) FROM goose_db_version'
}

test_link_answers_as_flyway() {
    prepare_sqlite
    write_migrations V1.1__a.sql 'CREATE TABLE a (id int);'
    offline --volume "$PWD/data:/data" --volume "$PWD/migrations:/flyway/sql:ro" --entrypoint flyway dunlin \
        -url=jdbc:sqlite:/data/app.db migrate
    expect_output '1.1|1' sqlite3 -readonly data/app.db 'SELECT version, success FROM flyway_schema_history'
}

test_links_answer_as_golang_migrate() {
    local link
    prepare_sqlite
    offline "${to_sqlite[@]}" "${sample[@]}" --entrypoint /migrate dunlin -path /migrations up 1
    expect_sqlite_version 1
    offline "${to_sqlite[@]}" "${sample[@]}" --entrypoint /usr/local/bin/migrate dunlin -path /migrations up 1
    expect_sqlite_version 2

    expect_output 2 offline "${to_sqlite[@]}" "${sample[@]}" dunlin version
    for link in /migrate /usr/local/bin/migrate migrate; do
        offline "${to_sqlite[@]}" "${sample[@]}" --entrypoint "$link" dunlin version >stdout 2>stderr
        expect_output '' cat stdout
        expect_output 2 tail -n 1 stderr
    done
}

test_shell_image_runs_a_wrapped_command() {
    start_database_and_wait
    # shellcheck disable=SC2016 # The container's shell expands these.
    expect_output migrated docker run "${to_database[@]}" "${sample[@]}" --read-only --entrypoint sh dunlin:shell -c \
        'migrate -path /migrations -database "postgres://app:$DB_PASSWORD@$DB_HOST/app?sslmode=disable" up && echo migrated'
    expect_clean_version 3
}

test_derived_image_applies_its_baked_in_files() {
    cp -r "$checkout/migrations" .
    printf '%s\n' 'FROM dunlin' 'COPY migrations /migrations' >Dockerfile
    docker build --tag "$run_id" .
    prepare_sqlite
    offline "${to_sqlite[@]}" "$run_id"
    expect_sqlite_version 3
}

test_create_writes_files_as_the_given_user() {
    mkdir migrations
    offline --user "$(id -u):$(id -g)" --volume "$PWD/migrations:/migrations" dunlin create -seq users
    expect_output $'000001_users.down.sql\n000001_users.up.sql' ls migrations
}

test_sqlite_has_somewhere_to_spill_a_large_sort() {
    write_migrations 1_large_index.up.sql '
        CREATE TABLE t AS
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000)
            SELECT randomblob(100) AS b FROM n;
        CREATE INDEX t_b ON t (b);'
    prepare_sqlite
    offline "${to_sqlite[@]}" --volume "$PWD/migrations:/migrations:ro" dunlin
    expect_sqlite_version 1
}
