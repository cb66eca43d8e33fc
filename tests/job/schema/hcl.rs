//! Atlas's HCL, as `inspect` writes it and `diff` reads it.

use dunlin::Migrator;
use dunlin::schema::{Tools, Wanted};

use super::{Subject, files, text};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

const DIFF: &str = "schema diff next --to file://schema.hcl";

const BLOG_POSTS: &str = r#"
table "blog_posts" {
  schema = schema.example
  column "id" {
    type = int
    auto_increment = true
  }
  column "title" {
    null    = true
    type    = varchar(100)
    default = "it's new"
  }
  column "author_id" {
    null = true
    type = int
  }
  primary_key {
    columns = [column.id]
  }
  foreign_key "author_fk" {
    columns     = [column.author_id]
    ref_columns = [table.users.column.id]
    on_delete   = SET_NULL
  }
}
"#;

#[test]
fn table_added_to_the_inspected_file_becomes_a_migration() {
    let database = mysql::Database::new();
    let job = Job::on(&database).file(
        "1_users.up.sql",
        "CREATE TABLE users (id int PRIMARY KEY, name varchar(100));",
    );
    job.succeeds("up");
    let inspected = job.succeeds("schema inspect").stdout;
    assert!(
        inspected.contains("  column \"name\" {\n    null = true\n    type = varchar(100)\n  }\n"),
        "{inspected}"
    );
    job.put("schema.hcl", inspected + BLOG_POSTS);
    assert_eq!(job.succeeds(DIFF).stdout, "+ table blog_posts\n");
    job.succeeds("up").ran("2/u");
    let rows = "INSERT INTO users VALUES (1, 'Ann'); INSERT INTO blog_posts (author_id) VALUES (1); DELETE FROM users; SELECT * FROM blog_posts";
    assert_eq!(database.sql(rows), "1|it's new|");
}

fn inspected_file_plans_no_change<D: Subject>(database: &D) {
    let job = Job::on(database).file("1_first.up.sql", D::SAMPLES[0]);
    job.succeeds("up");
    let inspected = job.succeeds("schema inspect --format hcl");
    assert!(
        inspected
            .says("left out: view")
            .stdout
            .contains("table \"orders\" {"),
        "{inspected}"
    );
    job.put("schema.hcl", &inspected.stdout);
    job.succeeds(DIFF)
        .says("not compared: view")
        .says("no change in what was compared");
}

on_databases!([postgres, mysql, sqlite]: inspected_file_plans_no_change);

#[test]
fn postgres_schemas_enums_and_odd_names_are_built_from_hcl() {
    let database = postgres::Database::new();
    database.sql(
        r#"CREATE SCHEMA a; CREATE TYPE a.mood AS ENUM ('it''s', '${b}');
           CREATE TABLE a.t (id serial PRIMARY KEY, "x y" a.mood DEFAULT '${b}', at timestamptz(3) DEFAULT now(), tags text[]);
           CREATE TABLE t (id bigint GENERATED ALWAYS AS IDENTITY (START 5) UNIQUE, r int REFERENCES a.t CHECK (r > 0), s varchar(5) DEFAULT '1');
           CREATE UNIQUE INDEX i ON t (lower(s), r DESC) WHERE r > 1; CREATE INDEX g ON a.t USING gin (tags);
           COMMENT ON COLUMN t.s IS 'two
           lines'"#,
    );
    let copy = database.sibling();
    let job = Job::on(&copy);
    job.put(
        "schema.hcl",
        &Job::on(&database)
            .succeeds("schema inspect")
            .never_says("left out")
            .stdout,
    );
    job.succeeds("schema apply --to file://schema.hcl");
    assert_eq!(
        copy.schema(),
        database.schema(),
        "{}",
        text(&job, "schema.hcl")
    );
}

#[test]
fn what_is_not_understood_is_refused_and_not_ignored() {
    let database = sqlite::Database::new();
    let job = Job::on(&database);
    for (file, problem) in [
        ("view \"v\" {}", "view is not supported"),
        (
            "table \"t\" {\n column \"a\" {\n type = int\n nul = true\n }\n}",
            "in table \"t\", column \"a\": nul is not supported",
        ),
        ("table \"t\" {\n column \"a\" {}\n}", "type is missing"),
        ("table \"t\" {\n column", "line 2"),
        ("variable \"v\" {}", "the variable \"v\" has no value"),
        (
            "variable \"v\" {\n type = number\n default = \"many\"\n}",
            "must be a number",
        ),
        (
            "schema \"s\" {\n name = var.nosuch\n}",
            "cannot compute name",
        ),
        (
            "locals {\n a = local.b\n b = local.a\n}",
            "cannot compute local.",
        ),
        ("locals {\n a = \"${[1 / 0][0]}\"\n}", "arithmetic"),
        (&format!("a = {}", "[".repeat(9999)), "nested"),
    ] {
        job.put("schema.hcl", file);
        job.fails(DIFF).says("cannot read schema.hcl").says(problem);
    }
    assert_eq!(files(&job), "");
}

const PARTITIONED: &str = r#"
schema "tenant" {
  name = "audit"
}
table "logs" {
  schema = schema.tenant
  column "day" {
    type = date
  }
  column "n" {
    type = int
  }
  column "words" {
    type = tsvector
  }
  partition {
    type    = RANGE
    columns = [column.day]
  }
  primary_key {
    columns = [column.day, column.n]
    include = [column.words]
  }
}
table "spread" {
  schema = schema.tenant
  column "n" {
    type = int
  }
  partition {
    type = HASH
    by {
      column = column.n
    }
    by {
      expr = "n % 7"
    }
  }
}
table "notes" {
  schema = schema.tenant
  column "n" {
    type = int
  }
  column "words" {
    type = tsvector
  }
  unique "once" {
    columns        = [column.n]
    nulls_distinct = false
  }
  index "ranges" {
    type           = BRIN
    columns        = [column.n]
    page_per_range = 2
    where          = "n > 0"
    comment        = "it's small"
  }
  index "search" {
    type = GiST
    on {
      column = column.words
      ops    = sql("tsvector_ops(siglen=8)")
    }
  }
  index "newest" {
    on {
      column     = column.n
      desc       = true
      nulls_last = true
    }
  }
}
"#;

#[test]
fn postgres_partitions_and_index_options_are_built_and_keep_what_hcl_cannot_say() {
    let database = postgres::Database::new();
    let expected = database.built_from(
        "CREATE SCHEMA audit;
         CREATE TABLE audit.logs (day date, n int, words tsvector NOT NULL, PRIMARY KEY (day, n) INCLUDE (words))
           PARTITION BY RANGE (day);
         CREATE TABLE audit.spread (n int NOT NULL) PARTITION BY HASH (n, (n % 7));
         CREATE TABLE audit.notes (n int NOT NULL, words tsvector NOT NULL, CONSTRAINT once UNIQUE NULLS NOT DISTINCT (n));
         CREATE INDEX ranges ON audit.notes USING brin (n) WITH (pages_per_range = 2) WHERE n > 0;
         COMMENT ON INDEX audit.ranges IS 'it''s small';
         CREATE INDEX search ON audit.notes USING gist (words tsvector_ops (siglen = 8));
         CREATE INDEX newest ON audit.notes (n DESC NULLS LAST);",
    );
    let job = Job::on(&database);
    job.put("schema.hcl", PARTITIONED);
    job.succeeds("schema apply --to file://schema.hcl");
    assert_eq!(database.schema(), expected.schema());

    database.sql(
        "CREATE TABLE audit.rest PARTITION OF audit.logs DEFAULT;
         ALTER TABLE audit.logs ENABLE ROW LEVEL SECURITY;
         CREATE POLICY recent ON audit.logs USING (n > 0)",
    );
    let before = database.schema();
    job.succeeds("schema apply --to file://schema.hcl --allow-destructive")
        .says("no change was made");
    assert_eq!(database.schema(), before);
}

#[test]
fn mysql_keys_take_prefixes_methods_and_comments() {
    let database = mysql::Database::new();
    let expected = database.built_from(
        "CREATE TABLE t (a varchar(20) NOT NULL, b int NOT NULL, PRIMARY KEY (a(5), b DESC) USING BTREE,
           KEY i (b) COMMENT 'it''s b')",
    );
    let job = Job::on(&database);
    job.put(
        "schema.hcl",
        r#"table "t" {
             column "a" { type = varchar(20) }
             column "b" { type = int }
             primary_key {
               type = BTREE
               on {
                 column = column.a
                 prefix = 5
               }
               on {
                 column = column.b
                 desc   = true
               }
             }
             index "i" {
               columns = [column.b]
               comment = "it's b"
             }
           }"#,
    );
    job.succeeds("schema apply --to file://schema.hcl");
    assert_eq!(database.schema(), expected.schema());
}

const WITH_VARIABLES: &str = r#"
variable "status" {
  type    = string
  default = "new"
}
variable "width" {
  type    = number
  default = 10
}
locals {
  is_wide = local.width > 30
  width   = var.width
}
table "t" {
  column "status" {
    type    = local.is_wide ? text : varchar(local.width)
    default = var.status
  }
  check "short" {
    expr = "length(status) < ${var.width}"
  }
}
"#;

#[test]
fn variables_take_their_defaults() {
    let job = Job::unconfigured().env("DB_DRIVER", "sqlite");
    job.put("schema.hcl", WITH_VARIABLES);
    let plan = job.succeeds(&format!("{DIFF} --dry-run")).stdout;
    assert!(
        plan.contains("varchar(10) NOT NULL DEFAULT 'new'") && plan.contains("< 10)"),
        "{plan}"
    );
}

#[tokio::test]
async fn values_that_are_given_replace_the_defaults_and_stay_text() {
    let wanted = Wanted::Hcl {
        file: "schema.hcl".into(),
        text: WITH_VARIABLES.into(),
    };
    let values = [("status", "it's \"${x}\" %{y}\n}"), ("width", "40")];
    let wanted = wanted.with_variables(values.map(|(name, value)| (name.into(), value.into())));
    let tools = Tools::new(Migrator::new("sqlite://:memory:".parse().unwrap()));
    let plan = tools.diff(None, &wanted).await.unwrap().up.sql;
    assert!(
        plan.contains("text NOT NULL DEFAULT 'it''s \"${x}\" %{y}\n}'") && plan.contains("< 40)"),
        "{plan}"
    );
}

#[test]
fn variable_takes_its_value_from_the_command_line() {
    let db = crate::support::sqlite::Database::new();
    let job = Job::on(&db);
    let text = "variable \"label\" {\n type = string\n}\nschema \"main\" {}\n\
                table \"t\" {\n schema = schema.main\n column \"s\" {\n type = text\n default = var.label\n }\n}\n";
    job.put("schema.hcl", text);
    job.fails("schema apply --to file://schema.hcl")
        .says("label");
    job.succeeds("schema apply --to file://schema.hcl --var label=a=b");
    assert_eq!(
        db.sql("INSERT INTO t DEFAULT VALUES; SELECT s FROM t"),
        "a=b"
    );
}
