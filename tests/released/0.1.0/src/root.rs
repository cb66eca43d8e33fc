//! The items at the top of the crate.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::str::FromStr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use dunlin::{
    Ahead, AtlasSum, Checksum, CodePage, Db, Direction, Driver, Entry, Error, Event, Failure,
    Function, FunctionResult, Goal, InvalidVersion, Layout, Mark, MigrationState, Migrations,
    Migrator, Obstacle, OnEdit, Options, OutOfOrder, Outcome, Place, Policy, Refusal, Remains,
    Report, Running, ServerError, Standing, Status, Step, Stop, Target, Unfinished,
    UnknownCodePage, UnknownDriver, UnknownLayout, Value, Verdict, Version, Warning, source,
};

use crate::{AutoTraits, any, is, sendable};

implements!(Ahead: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq);

fn ahead_variants() -> Vec<Ahead> {
    vec![Ahead::IfRecorded, Ahead::Ok, Ahead::Fail]
}

implements!(AtlasSum: AutoTraits + Clone + Debug);

fn atlas_sum_fields(value: &AtlasSum) {
    is::<String>(&value.text);
    is::<Vec<String>>(&value.changed);
}

const _: &str = AtlasSum::FILE;

async fn atlas_sum_of(source: &dyn source::Source) -> Result<AtlasSum, Error> {
    sendable(AtlasSum::of(source)).await
}

implements!(Checksum: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Display);

implements!(CodePage: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + FromStr<Err = UnknownCodePage>);

implements!(Db: AutoTraits + Clone);

async fn db_execute(this: &Db, sql: &str, values: &[Value]) -> Result<(), ServerError> {
    sendable(Db::execute(this, sql, values)).await
}

async fn db_query(
    this: &Db,
    sql: &str,
    values: &[Value],
) -> Result<Vec<Vec<Option<String>>>, ServerError> {
    sendable(Db::query(this, sql, values)).await
}

implements!(Direction: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Hash + Display);

fn direction_variants() -> Vec<Direction> {
    vec![Direction::Up, Direction::Down]
}

fn direction_match(value: &Direction) {
    match value {
        Direction::Up => {}
        Direction::Down => {}
    }
}

implements!(Driver: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Display + FromStr<Err = UnknownDriver>);

fn driver_variants() -> Vec<Driver> {
    vec![
        Driver::Postgres,
        Driver::MySql,
        Driver::ClickHouse,
        Driver::Sqlite,
    ]
}

fn driver_on_port(port: u16) -> Driver {
    Driver::on_port(port)
}

implements!(Entry: AutoTraits + Clone + Debug + PartialEq + Eq);

fn entry_fields(value: &Entry) {
    is::<u64>(&value.id);
    is::<Option<Version>>(&value.version);
    is::<String>(&value.name);
    is::<Option<Direction>>(&value.direction);
    is::<Option<Checksum>>(&value.checksum);
    is::<Outcome>(&value.outcome);
    is::<usize>(&value.statements);
    is::<usize>(&value.statements_done);
    is::<Option<String>>(&value.error);
    is::<SystemTime>(&value.started_at);
    is::<Duration>(&value.duration);
    is::<String>(&value.host);
    is::<String>(&value.user);
    is::<Option<Version>>(&value.version_after);
}

implements!(Error: Send + Sync + Unpin + Debug + std::error::Error + Display + From<Refusal>);

fn error_variants() -> Vec<Error> {
    vec![
        Error::Settings(any::<String>()),
        Error::Directory(any::<String>()),
        Error::Unfit(any::<String>()),
        Error::Refused(any::<Refusal>()),
        Error::Migration(any::<Box<Failure>>()),
    ]
}

fn error_match(value: &Error) {
    match value {
        Error::Source {
            location, cause, ..
        } => {
            is::<String>(location);
            is::<std::io::Error>(cause);
        }
        Error::Remote {
            location, cause, ..
        } => {
            is::<String>(location);
            is::<std::io::Error>(cause);
        }
        Error::NoMigrations {
            location, ignored, ..
        } => {
            is::<String>(location);
            is::<Vec<String>>(ignored);
        }
        Error::Duplicate {
            version,
            first,
            second,
            ..
        } => {
            is::<Version>(version);
            is::<String>(first);
            is::<String>(second);
        }
        Error::Read { file, cause, .. } => {
            is::<String>(file);
            is::<std::io::Error>(cause);
        }
        Error::Malformed { place, problem, .. } => {
            is::<Box<Place>>(place);
            is::<String>(problem);
        }
        Error::Unreachable {
            target,
            waited,
            cause,
            ..
        } => {
            is::<String>(target);
            is::<Duration>(waited);
            is::<String>(cause);
        }
        Error::NoDatabase { target, cause, .. } => {
            is::<String>(target);
            is::<String>(cause);
        }
        Error::NotMigrated { waited, cause, .. } => {
            is::<Duration>(waited);
            is::<String>(cause);
        }
        Error::Connect { target, cause, .. } => {
            is::<String>(target);
            is::<String>(cause);
        }
        Error::ConnectionLost { cause, .. } => {
            is::<String>(cause);
        }
        Error::LockTimeout { waited, holder, .. } => {
            is::<Duration>(waited);
            is::<String>(holder);
        }
        Error::Database { doing, error, .. } => {
            is::<&'static str>(doing);
            is::<Box<ServerError>>(error);
        }
        Error::Short {
            direction,
            ran,
            missing,
            mark,
            ..
        } => {
            is::<Direction>(direction);
            is::<usize>(ran);
            is::<u64>(missing);
            is::<Mark>(mark);
        }
        Error::Stopped { mark, .. } => {
            is::<Option<Mark>>(mark);
        }
        _ => {}
    }
}

implements!(Event: AutoTraits + Clone + Debug);

fn event_variants() -> Vec<Event> {
    vec![Event::Warning(any::<Warning>())]
}

fn event_match(value: &Event) {
    match value {
        Event::Connecting { target, .. } => {
            is::<String>(target);
        }
        Event::Waiting { cause, waited, .. } => {
            is::<String>(cause);
            is::<Duration>(waited);
        }
        Event::Reconnecting { cause, .. } => {
            is::<String>(cause);
        }
        Event::Created { what, .. } => {
            is::<String>(what);
        }
        Event::WaitingForLock { holder, waited, .. } => {
            is::<String>(holder);
            is::<Duration>(waited);
        }
        Event::Adopted { mark, .. } => {
            is::<Mark>(mark);
        }
        Event::Planned { steps, .. } => {
            is::<usize>(steps);
        }
        Event::Started {
            step, resumes_at, ..
        } => {
            is::<Step>(step);
            is::<Option<usize>>(resumes_at);
        }
        Event::Running {
            step,
            elapsed,
            statement,
            blockers,
            ..
        } => {
            is::<Step>(step);
            is::<Duration>(elapsed);
            is::<Option<Running>>(statement);
            is::<Option<String>>(blockers);
        }
        Event::GaveWay {
            step,
            blockers,
            pause,
            ..
        } => {
            is::<Step>(step);
            is::<Option<String>>(blockers);
            is::<Duration>(pause);
        }
        Event::Finished { step, duration, .. } => {
            is::<Step>(step);
            is::<Duration>(duration);
        }
        Event::WouldRun { step, atomic, .. } => {
            is::<Step>(step);
            is::<bool>(atomic);
        }
        Event::WouldSend { text, .. } => {
            is::<String>(text);
        }
        Event::Notice {
            severity, message, ..
        } => {
            is::<String>(severity);
            is::<String>(message);
        }
        _ => {}
    }
}

implements!(Failure: AutoTraits + Clone + Debug + Display + std::error::Error);

fn failure_fields(value: &Failure) {
    is::<Step>(&value.step);
    is::<Option<Place>>(&value.place);
    is::<ServerError>(&value.error);
    is::<Remains>(&value.remains);
    is::<Mark>(&value.mark);
}

implements!(Function: Send + Sync + Unpin + Clone);

fn function_new<F>(
    version: u64,
    name: &str,
    up: impl Fn(Db) -> F + Send + Sync + 'static,
) -> Function
where
    F: Future<Output = FunctionResult> + Send + 'static,
{
    Function::new(version, name, up)
}

fn function_down<F>(this: Function, down: impl Fn(Db) -> F + Send + Sync + 'static) -> Function
where
    F: Future<Output = FunctionResult> + Send + 'static,
{
    Function::down(this, down)
}

fn function_after(this: Function, version: u64) -> Function {
    Function::after(this, version)
}

fn function_result(value: FunctionResult) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    value
}

implements!(Goal: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn goal_variants() -> Vec<Goal> {
    vec![
        Goal::Up,
        Goal::UpBy(any::<u64>()),
        Goal::UpTo(any::<Version>()),
        Goal::DownBy(any::<u64>()),
        Goal::DownTo(any::<Option<Version>>()),
        Goal::To(any::<Version>()),
        Goal::Redo,
        Goal::Resume(any::<Verdict>()),
    ]
}

implements!(InvalidVersion: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + std::error::Error + Display);

implements!(Layout: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Display);
implements!(Layout: FromStr<Err = UnknownLayout>);

fn layout_variants() -> Vec<Layout> {
    vec![Layout::Pairs, Layout::Goose, Layout::Dbmate, Layout::Plain]
}

fn layout_files(
    this: Layout,
    version: &str,
    name: &str,
    up: &str,
    down: &str,
) -> Vec<(String, String)> {
    Layout::files(this, version, name, up, down)
}

implements!(Mark: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Display);

fn mark_literal() -> Mark {
    Mark {
        version: any::<Option<Version>>(),
        dirty: any::<bool>(),
    }
}

implements!(MigrationState: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn migration_state_variants() -> Vec<MigrationState> {
    vec![
        MigrationState::Applied,
        MigrationState::Adopted,
        MigrationState::Pending,
        MigrationState::Missed,
        MigrationState::Edited,
        MigrationState::Missing,
        MigrationState::Partial,
    ]
}

fn migration_state_as_str(this: MigrationState) -> &'static str {
    MigrationState::as_str(this)
}

implements!(Migrations: Send + Sync + Unpin);

async fn migrations_validate(this: &Migrations, driver: Option<Driver>) -> Vec<Error> {
    sendable(Migrations::validate(this, driver)).await
}

async fn migrations_load(source: impl source::Source + 'static) -> Result<Migrations, Error> {
    sendable(Migrations::load(source)).await
}

async fn migrations_load_with(
    source: impl source::Source + 'static,
    functions: Vec<Function>,
) -> Result<Migrations, Error> {
    sendable(Migrations::load_with(source, functions)).await
}

fn migrations_layout(this: &Migrations) -> Layout {
    Migrations::layout(this)
}

fn migrations_with_code_page(this: Migrations, code_page: CodePage) -> Migrations {
    Migrations::with_code_page(this, code_page)
}

fn migrations_with_variables(
    this: Migrations,
    values: impl IntoIterator<Item = (String, String)>,
) -> Migrations {
    Migrations::with_variables(this, values)
}

fn migrations_with_goose_variables(
    this: Migrations,
    values: impl IntoIterator<Item = (String, String)>,
) -> Migrations {
    Migrations::with_goose_variables(this, values)
}

implements!(Migrator: Send + Sync + Unpin + Clone);

async fn migrator_force(
    this: &Migrator,
    version: Option<Version>,
    migrations: Option<&Migrations>,
) -> Result<(), Error> {
    sendable(Migrator::force(this, version, migrations)).await
}

async fn migrator_baseline(
    this: &Migrator,
    migrations: &Migrations,
    version: Version,
) -> Result<bool, Error> {
    sendable(Migrator::baseline(this, migrations, version)).await
}

async fn migrator_repair(this: &Migrator, migrations: &Migrations) -> Result<Vec<String>, Error> {
    sendable(Migrator::repair(this, migrations)).await
}

async fn migrator_drop_all(this: &Migrator) -> Result<Vec<String>, Error> {
    sendable(Migrator::drop_all(this)).await
}

async fn migrator_schemas(
    this: &Migrator,
    wanted: impl Fn(&str) -> bool + Send + Sync,
) -> Result<Vec<(String, Migrator)>, Error> {
    sendable(Migrator::schemas(this, wanted)).await
}

async fn migrator_databases(
    this: &Migrator,
    wanted: impl Fn(&str) -> bool + Send + Sync,
) -> Result<Vec<(String, Migrator)>, Error> {
    sendable(Migrator::databases(this, wanted)).await
}

fn migrator_on_postgres(client: Arc<tokio_postgres::Client>) -> Migrator {
    Migrator::on_postgres(client)
}

fn migrator_on_mysql(pool: mysql_async::Pool) -> Migrator {
    Migrator::on_mysql(pool)
}

fn migrator_on_sqlite(connection: Arc<Mutex<rusqlite::Connection>>) -> Migrator {
    Migrator::on_sqlite(connection)
}

async fn migrator_version(this: &Migrator) -> Result<Mark, Error> {
    sendable(Migrator::version(this)).await
}

async fn migrator_history(this: &Migrator) -> Result<Vec<Entry>, Error> {
    sendable(Migrator::history(this)).await
}

async fn migrator_status(this: &Migrator, migrations: &Migrations) -> Result<Status, Error> {
    sendable(Migrator::status(this, migrations)).await
}

async fn migrator_wait(this: &Migrator, migrations: Option<&Migrations>) -> Result<(), Error> {
    sendable(Migrator::wait(this, migrations)).await
}

fn migrator_new(target: Target) -> Migrator {
    Migrator::new(target)
}

fn migrator_with_target_from(
    target: impl Fn() -> Result<Target, Error> + Send + Sync + 'static,
) -> Migrator {
    Migrator::with_target_from(target)
}

fn migrator_options(this: Migrator, options: Options) -> Migrator {
    Migrator::options(this, options)
}

fn migrator_on_event(this: Migrator, listener: impl Fn(Event) + Send + Sync + 'static) -> Migrator {
    Migrator::on_event(this, listener)
}

fn migrator_layout(this: Migrator, layout: Layout) -> Migrator {
    Migrator::layout(this, layout)
}

fn migrator_table(this: Migrator, name: &str) -> Migrator {
    Migrator::table(this, name)
}

fn migrator_stop_on(this: Migrator, stop: Stop) -> Migrator {
    Migrator::stop_on(this, stop)
}

async fn migrator_migrate(
    this: &Migrator,
    migrations: &Migrations,
    goal: Goal,
) -> Result<Report, Error> {
    sendable(Migrator::migrate(this, migrations, goal)).await
}

implements!(Obstacle: AutoTraits + Clone + Debug + PartialEq + Eq);

fn obstacle_variants() -> Vec<Obstacle> {
    vec![
        Obstacle::StatementEdited,
        Obstacle::FileIsGone,
        Obstacle::OtherGoal,
    ]
}

fn obstacle_match(value: &Obstacle) {
    match value {
        Obstacle::InDoubt {
            number, line, text, ..
        } => {
            is::<usize>(number);
            is::<usize>(line);
            is::<String>(text);
        }
        Obstacle::FinishedPartEdited { statements, .. } => {
            is::<usize>(statements);
        }
        Obstacle::SessionLost { line, what, .. } => {
            is::<usize>(line);
            is::<String>(what);
        }
        _ => {}
    }
}

implements!(OnEdit: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq);

fn on_edit_variants() -> Vec<OnEdit> {
    vec![OnEdit::Warn, OnEdit::Fail]
}

implements!(Options: AutoTraits + Clone + Debug + Default);

fn options_fields(value: &Options) {
    is::<Duration>(&value.db_timeout);
    is::<Option<Duration>>(&value.lock_timeout);
    is::<Option<Duration>>(&value.ddl_lock_timeout);
    is::<Duration>(&value.grace);
    is::<bool>(&value.create_database);
    is::<bool>(&value.dry_run);
    is::<bool>(&value.name_blockers);
    is::<bool>(&value.versioned);
    is::<Policy>(&value.policy);
    is::<String>(&value.host);
}

implements!(OutOfOrder: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq);

fn out_of_order_variants() -> Vec<OutOfOrder> {
    vec![OutOfOrder::Fail, OutOfOrder::Apply, OutOfOrder::Ignore]
}

implements!(Outcome: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn outcome_variants() -> Vec<Outcome> {
    vec![
        Outcome::Applied,
        Outcome::Failed,
        Outcome::Partial,
        Outcome::InDoubt,
        Outcome::Adopted,
        Outcome::Forced,
        Outcome::Baselined,
        Outcome::Repaired,
    ]
}

fn outcome_as_str(this: Outcome) -> &'static str {
    Outcome::as_str(this)
}

implements!(Place: AutoTraits + Clone + Debug + PartialEq + Eq + Display);

fn place_fields(value: &Place) {
    is::<String>(&value.file);
    is::<usize>(&value.line);
    is::<Option<usize>>(&value.column);
}

implements!(Policy: AutoTraits + Clone + Copy + Debug + Default);

fn policy_fields(value: &Policy) {
    is::<OutOfOrder>(&value.out_of_order);
    is::<OnEdit>(&value.on_edit);
    is::<Ahead>(&value.ahead);
}

implements!(Refusal: AutoTraits + Clone + Debug + PartialEq + Eq + std::error::Error + Display);

fn refusal_variants() -> Vec<Refusal> {
    vec![
        Refusal::Unfinished(any::<Box<Unfinished>>()),
        Refusal::NothingToRedo,
    ]
}

fn refusal_match(value: &Refusal) {
    match value {
        Refusal::Dirty {
            version, up, down, ..
        } => {
            is::<Option<Version>>(version);
            is::<Option<(Option<String>, Option<Version>)>>(up);
            is::<Option<(String, Version)>>(down);
        }
        Refusal::SeveralVersions { marks, .. } => {
            is::<Vec<Mark>>(marks);
        }
        Refusal::NoSuchVersion { version, .. } => {
            is::<Version>(version);
        }
        Refusal::CurrentVersionHasNoFile { version, .. } => {
            is::<Version>(version);
        }
        Refusal::BeforeSquash { mark, squash, .. } => {
            is::<Mark>(mark);
            is::<Version>(squash);
        }
        Refusal::Ahead {
            version, newest, ..
        } => {
            is::<Version>(version);
            is::<Version>(newest);
        }
        Refusal::Missed { files, version, .. } => {
            is::<Vec<String>>(files);
            is::<Version>(version);
        }
        Refusal::Edited { files, .. } => {
            is::<Vec<String>>(files);
        }
        Refusal::OutOfTurn { file, after, .. } => {
            is::<String>(file);
            is::<Version>(after);
        }
        Refusal::BaselineBehind {
            version, current, ..
        } => {
            is::<Version>(version);
            is::<Version>(current);
        }
        Refusal::Irreversible { version, .. } => {
            is::<Version>(version);
        }
        Refusal::Program { file, .. } => {
            is::<String>(file);
        }
        Refusal::SkippedByAtlas { files, version, .. } => {
            is::<Vec<String>>(files);
            is::<Version>(version);
        }
        Refusal::RedoNeedsBothFiles { version, .. } => {
            is::<Version>(version);
        }
        _ => {}
    }
}

implements!(Remains: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn remains_variants() -> Vec<Remains> {
    vec![Remains::Nothing, Remains::Unrecorded]
}

fn remains_match(value: &Remains) {
    match value {
        Remains::Some { done, total, .. } => {
            is::<usize>(done);
            is::<usize>(total);
        }
        Remains::InDoubt { done, total, .. } => {
            is::<usize>(done);
            is::<usize>(total);
        }
        _ => {}
    }
}

implements!(Report: AutoTraits + Clone + Debug + Default);

fn report_fields(value: &Report) {
    is::<Vec<(Step, Duration)>>(&value.steps);
    is::<Mark>(&value.mark);
}

implements!(Running: AutoTraits + Clone + Debug);

fn running_fields(value: &Running) {
    is::<usize>(&value.number);
    is::<usize>(&value.line);
    is::<String>(&value.text);
}

implements!(ServerError: AutoTraits + Clone + Debug + Default + PartialEq + Eq + Display + std::error::Error);

fn server_error_fields(value: &ServerError) {
    is::<String>(&value.message);
    is::<Option<String>>(&value.code);
    is::<Vec<(&'static str, String)>>(&value.notes);
}

implements!(Standing: AutoTraits + Clone + Debug);

fn standing_fields(value: &Standing) {
    is::<Version>(&value.version);
    is::<String>(&value.name);
    is::<Option<String>>(&value.file);
    is::<MigrationState>(&value.state);
    is::<Option<(SystemTime, Duration)>>(&value.applied);
}

implements!(Status: AutoTraits + Clone + Debug);

fn status_fields(value: &Status) {
    is::<Mark>(&value.mark);
    is::<Vec<Standing>>(&value.migrations);
}

fn status_outstanding(this: &Status, policy: Policy) -> impl Iterator<Item = &Standing> {
    Status::outstanding(this, policy)
}

implements!(Step: AutoTraits + Clone + Debug + PartialEq + Eq);

fn step_fields(value: &Step) {
    is::<Version>(&value.version);
    is::<Direction>(&value.direction);
    is::<String>(&value.name);
    is::<Option<String>>(&value.file);
    is::<Option<Version>>(&value.from);
    is::<Option<Version>>(&value.to);
}

implements!(Stop: AutoTraits + Clone + Debug + Default);

fn stop_request(this: &Stop) {
    Stop::request(this)
}

fn stop_is_requested(this: &Stop) -> bool {
    Stop::is_requested(this)
}

async fn stop_requested(this: &Stop) {
    sendable(Stop::requested(this)).await
}

implements!(Target: AutoTraits + Clone + FromStr<Err = Error> + Display + Debug);

fn target_from_connection_string(driver: Driver, text: &str) -> Result<Target, Error> {
    Target::from_connection_string(driver, text)
}

fn target_set_defaults_from_libpq(this: &mut Target, variable: impl Fn(&str) -> Option<String>) {
    let _: &mut Target = Target::set_defaults_from_libpq(this, variable);
}

fn target_new(driver: Driver) -> Target {
    Target::new(driver)
}

fn target_driver(this: &Target) -> Driver {
    Target::driver(this)
}

fn target_set(this: &mut Target, name: &str, value: &str) {
    let _: &mut Target = Target::set(this, name, value);
}

fn target_set_default(this: &mut Target, name: &str, value: &str) {
    let _: &mut Target = Target::set_default(this, name, value);
}

fn target_has(this: &Target, name: &str) -> bool {
    Target::has(this, name)
}

fn target_set_defaults_from_query(this: &mut Target, query: &str) {
    let _: Result<&mut Target, Error> = Target::set_defaults_from_query(this, query);
}

implements!(Unfinished: AutoTraits + Clone + Debug + PartialEq + Eq + Display + std::error::Error);

fn unfinished_fields(value: &Unfinished) {
    is::<Step>(&value.step);
    is::<Mark>(&value.mark);
    is::<Obstacle>(&value.obstacle);
}

implements!(UnknownCodePage: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + std::error::Error + Display);

implements!(UnknownDriver: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + std::error::Error + Display);

implements!(UnknownLayout: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + std::error::Error + Display);

implements!(Value: AutoTraits + Clone + Debug + PartialEq + From<bool> + From<i32> + From<i64> + From<u32>);
implements!(Value: From<f64> + From<&'static str> + From<String>);

fn value_variants() -> Vec<Value> {
    vec![
        Value::Null,
        Value::Bool(any::<bool>()),
        Value::Integer(any::<i64>()),
        Value::Real(any::<f64>()),
        Value::Text(any::<String>()),
    ]
}

fn value_from_generic<T: Into<Value>>(value: Option<T>) -> Value {
    Value::from(value)
}

implements!(Verdict: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn verdict_variants() -> Vec<Verdict> {
    vec![Verdict::Retry, Verdict::Skip]
}

fn verdict_match(value: &Verdict) {
    match value {
        Verdict::Retry => {}
        Verdict::Skip => {}
    }
}

implements!(Version: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash + Display);
implements!(Version: FromStr<Err = InvalidVersion>);

fn version_new(number: u64) -> Option<Version> {
    Version::new(number)
}

fn version_get(this: Version) -> u64 {
    Version::get(this)
}

implements!(Warning: AutoTraits + Clone + Debug + PartialEq + Eq + Display);

fn warning_match(value: &Warning) {
    match value {
        Warning::NearMiss { file, .. } => {
            is::<String>(file);
        }
        Warning::Edited { file, .. } => {
            is::<String>(file);
        }
        Warning::Missed { file, .. } => {
            is::<String>(file);
        }
        Warning::Ahead {
            version, newest, ..
        } => {
            is::<Version>(version);
            is::<Version>(newest);
        }
        Warning::NoDownFile { version, .. } => {
            is::<Version>(version);
        }
        Warning::ForcedWithoutFile { version, .. } => {
            is::<Version>(version);
        }
        Warning::NoHistory { cause, .. } => {
            is::<String>(cause);
        }
        Warning::IgnoredParameter { name, .. } => {
            is::<String>(name);
        }
        Warning::SumLineEndings { files, .. } => {
            is::<Vec<String>>(files);
        }
        Warning::SumFinalNewline { files, .. } => {
            is::<Vec<String>>(files);
        }
        _ => {}
    }
}

async fn filters_need_not_be_sendable(this: &Migrator, wanted: impl Fn(&str) -> bool) {
    let _ = Migrator::schemas(this, &wanted).await;
    let _ = Migrator::databases(this, &wanted).await;
}
