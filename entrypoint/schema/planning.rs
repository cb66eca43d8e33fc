//! `schema diff` and `schema apply`.

use dunlin::schema::{Comparison, Wanted};
use serde_json::json;

use super::arguments::Planning;
use super::{files, report};
use crate::cli::context::Context;
use crate::cli::create;
use crate::cli::failure::Failure;

pub async fn diff(
    name: &str,
    to: &str,
    planning: &Planning,
    context: &Context<'_>,
) -> Result<(), Failure> {
    let wanted = files::wanted(to)?.with_variables(planning.var.clone());
    let output = context.output;
    let driver = if let Wanted::Database(target) = &wanted {
        Some(target.driver())
    } else {
        None
    };
    let tools = planning.tools(context, false, driver)?;
    let tools = tools
        .privileges(planning.dev.privileges)
        .online(planning.online);
    let directory = context.directory()?.unwrap_or("migrations".into());
    // The first migration of all goes into a directory that is empty, or not there yet.
    let is_migration = |entry: std::fs::DirEntry| {
        entry
            .file_name()
            .to_string_lossy()
            .starts_with(|c: char| c.is_ascii_digit())
    };
    let is_first = std::fs::read_dir(&directory).map_or(!directory.exists(), |entries| {
        !entries.flatten().any(is_migration)
    });
    let migrations = if is_first {
        None
    } else {
        Some(context.migrations().await?)
    };
    let proposal = tools.diff(migrations.as_ref(), &wanted).await?;
    let up = &proposal.up;
    let down = &proposal.down;
    let comparison = &proposal.comparison;
    let writes = !up.sql.is_empty() && !context.is_dry_run();
    let written = if writes {
        create::next(&directory, name, &up.sql, &down.sql, context).await?
    } else {
        Vec::new()
    };
    report::warn_of(&comparison.uncompared, "not compared", output);
    report::hazards(up, output);
    if proposal.blocks {
        output.say("hint", "this plan blocks a busy table; with --online it uses the safe recipes, and flags what has none");
    }

    if output.json {
        let answer = json!({ "files": written.iter().map(|path| path.display().to_string()).collect::<Vec<_>>(),
            "up": report::script(up),
            "down": report::script(down),
            "differences": report::differences(&comparison.differences),
            "uncompared": report::uncompared(&comparison.uncompared),
        });
        output.answer(&format!("{answer}\n"));
    } else if !up.sql.is_empty() && context.is_dry_run() {
        output.answer(&format!("-- up\n{}\n-- down\n{}", up.sql, down.sql));
    } else {
        output.answer(&report::lines(&comparison.differences));
    }
    if up.sql.is_empty() {
        found_nothing(comparison, "no change", context)
    } else {
        Ok(())
    }
}

pub async fn check(planning: &Planning, context: &Context<'_>) -> Result<(), Failure> {
    let tools = planning.tools(context, true, None)?;
    let tools = tools.privileges(planning.dev.privileges);
    let output = context.output;
    let (comparison, version) = tools.drift(&context.migrations().await?).await?;
    report::warn_of(&comparison.uncompared, "not compared", output);
    let answer = json!({
        "version": version.map(|version| version.to_json()),
        "differences": report::differences(&comparison.differences),
        "uncompared": report::uncompared(&comparison.uncompared),
    });
    output.answer(&if output.json {
        format!("{answer}\n")
    } else {
        report::lines(&comparison.differences)
    });
    let basis = version.map_or("an empty one, as it has no version".into(), |version| {
        format!("the migrations up to version {version}")
    });
    match comparison.differences.len() {
        0 => found_nothing(&comparison, &format!("no drift from {basis}"), context),
        count => Err(Failure::new(format!(
            "the database has drifted from {basis}, in {count} of its objects (+ is only in the database, - is missing from it)"
        ))),
    }
}

/// Says `verdict` only as far as it is known.
fn found_nothing(
    comparison: &Comparison,
    verdict: &str,
    context: &Context<'_>,
) -> Result<(), Failure> {
    if comparison
        .uncompared
        .iter()
        .any(|uncompared| uncompared.is_structure)
    {
        return Err(Failure::new(
            "what was compared is the same, but the objects above were not compared.\nCheck them by hand, and pass them to --exclude.",
        ));
    }
    let limit = if comparison.uncompared.is_empty() {
        ""
    } else {
        " in what was compared"
    };
    context
        .output
        .say("no_change", &format!("{verdict}{limit}"));
    Ok(())
}

pub async fn apply(
    to: &str,
    allow_destructive: bool,
    planning: &Planning,
    context: &Context<'_>,
) -> Result<(), Failure> {
    let tools = planning.tools(context, true, None)?;
    let tools = tools
        .privileges(planning.dev.privileges)
        .online(planning.online);
    let output = context.output;
    let applied = tools
        .apply(
            &files::wanted(to)?.with_variables(planning.var.clone()),
            allow_destructive,
        )
        .await?;
    let script = &applied.script;
    let remaining = &applied.remaining;
    let answer = json!({
        "applied": !script.sql.is_empty() && !context.is_dry_run(),
        "plan": report::script(script),
        "withheld": report::differences(&remaining.differences),
        "uncompared": report::uncompared(&remaining.uncompared),
    });
    output.answer(&if output.json {
        format!("{answer}\n")
    } else {
        script.sql.clone()
    });
    report::warn_of(&remaining.uncompared, "not compared", output);
    report::hazards(script, output);
    if !remaining.differences.is_empty() {
        let list = report::lines(&remaining.differences);
        output.say(
            "withheld",
            &format!(
                "left as it is, since nothing is dropped or retyped without --allow-destructive:\n{}",
                list.trim_end()
            ),
        );
    }
    match script.sql.is_empty() {
        true => output.say("no_change", "no change was made"),
        false => report::change(context, "apply the plan", "applied the plan"),
    }
    super::refresh_dump(context).await
}
