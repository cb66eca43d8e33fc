//! `environment.yaml`, and the other small files as people save them.

use super::saved::ways_of_saving;
use crate::support::job::Job;

const CONFIG: &str = "\
shared: &shared
  db_driver: sqlite
dev:
  <<: *shared
  DB_NAME: dev.db # for a laptop
prod:
  <<: *shared
  db:
    name: \"café.db\"
";

fn configured() -> Job {
    let job = Job::unconfigured().tables([1]);
    job.put("environment.yaml", CONFIG);
    job
}

#[track_caller]
fn chooses(job: &Job, options: &str, file: &str) {
    job.succeeds(&format!("status {options}"))
        .says(&format!("database: sqlite {file}\n"));
}

#[test]
fn section_is_chosen_by_flag_or_variable_and_never_guessed() {
    let job = configured();
    chooses(&job, "--env dev", "dev.db");
    chooses(&job.env("DUNLIN_ENV", "dev"), "--env prod", "café.db");
    job.fails("up").says("with --env: shared, dev, prod");
    job.fails("up --env stage").says("no section stage");
    job.fails("up --env dev --config absent.yaml")
        .says("absent.yaml");
    Job::unconfigured()
        .tables([1])
        .env("DB_URL", "sqlite://a.db")
        .fails("up --env dev")
        .says("not here");
}

#[test]
fn section_ranks_below_the_env_file_and_the_environment() {
    let job = configured();
    job.put(".env", "DB_NAME=dotenv.db");
    chooses(&job, "--env dev", "dotenv.db");
    chooses(&job.env("DB_NAME", "process.db"), "--env dev", "process.db");
}

#[test]
fn prefix_chooses_the_section_and_shuts_out_other_programs_variables() {
    let job = configured()
        .env("APP_ENV", "dev")
        .env("DB_URL", "sqlite://other.db");
    chooses(&job, "--env-prefix APP_", "dev.db");
    chooses(
        &job.env("APP_DB_NAME", "own.db"),
        "--env-prefix APP_",
        "own.db",
    );
    chooses(&job, "", "other.db");
}

#[test]
fn section_sets_options_and_the_directory() {
    let job = Job::unconfigured();
    job.put("sql/1_a.up.sql", "SELECT '${WHO}';");
    job.put(
        "own.yml",
        "ci: {DB_URL: 'sqlite://a.db', migrations_dir: sql, dunlin: {substitute: true}}",
    );
    job.fails("up --config own.yml --env ci")
        .says("WHO is not set");
}

#[test]
fn file_of_another_tool_is_left_alone_unless_it_is_chosen() {
    let job = Job::unconfigured()
        .tables([1])
        .env("DB_URL", "sqlite://a.db");
    job.put("environment.yaml", "name: [never closed");
    job.succeeds("up");
    job.fails("up --env dev").says("environment.yaml, line");
}

#[test]
fn every_way_of_saving_gives_the_same_settings() {
    for (file, text, options) in [
        ("environment.yaml", CONFIG, "--env prod"),
        (".env", "DB_DRIVER=sqlite\nDB_NAME=café.db\n", ""),
        ("secret", "sqlite://café.db\n", ""),
    ] {
        for bytes in ways_of_saving(text) {
            let job = Job::unconfigured()
                .tables([1])
                .env("DB_URL_FILE", if file == "secret" { file } else { "" });
            job.put(file, bytes);
            chooses(&job, options, "café.db");
        }
    }
}

#[test]
fn legacy_text_is_refused_in_each_of_them() {
    for (file, text, options) in [
        (
            "environment.yaml",
            &b"prod:\n  DB_URL: sqlite://caf\xe9.db"[..],
            "--env prod",
        ),
        (".env", b"DB_URL=sqlite://caf\xe9.db", ""),
        ("secret", b"sqlite://caf\xe9.db", ""),
        ("targets", b"sqlite://caf\xe9.db", "--targets targets"),
    ] {
        let job = Job::unconfigured()
            .tables([1])
            .env("DB_URL_FILE", if file == "secret" { file } else { "" });
        job.put(file, text);
        job.fails(&format!("up {options}")).says(file).says("UTF-8");
    }
}

#[test]
fn empty_secret_does_not_stand_for_the_default_database() {
    let job = Job::unconfigured().tables([1]);
    job.put("secret", "\n");
    for variable in [
        "DB_URL_FILE",
        "DATABASE_URL_FILE",
        "DB_HOST_FILE",
        "DB_NAME_FILE",
    ] {
        job.env(variable, "secret")
            .fails("up")
            .says("secret, which")
            .says("is empty");
    }
}
