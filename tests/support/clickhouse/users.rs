//! The users of a test server. They are written in its configuration, since chdb cannot store any made in SQL.

/// The password of the user `app`. The others have none.
pub const PASSWORD: &str = " s3cret:é/#?%41'\\ ";

// These are on a current server only.

/// May do anything in the tests' databases, and has no grant on `system`.
pub const OWNER: &str = "owner";
/// An owner whose profile forbids `replace_running_query`.
pub const CONSTRAINED_OWNER: &str = "constrained_owner";
/// May read and insert, and create nothing.
pub const WRITER: &str = "writer";
/// Its profile queues inserts and does not wait for them.
pub const QUEUED: &str = "queued";
/// The same, and it may not change that.
pub const ALWAYS_QUEUED: &str = "always_queued";

/// The contents of `users.xml`.
pub fn configuration(is_current: bool) -> String {
    let digest = <sha2::Sha256 as sha2::Digest>::digest(PASSWORD);
    let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    let mut profiles = String::new();
    let mut users = user(
        "default",
        "default",
        "<password/><access_management>1</access_management>",
    );
    users += &user(
        "app",
        "default",
        &format!("<password_sha256_hex>{digest}</password_sha256_hex>"),
    );
    if is_current {
        // Mutations run with this profile, whoever starts them.
        profiles += "<default><allow_custom_error_code_in_throwif>1</allow_custom_error_code_in_throwif></default>";
        let queued =
            "<async_insert>1</async_insert><wait_for_async_insert>0</wait_for_async_insert>";
        let fixed = constraints(&[
            "async_insert",
            "async_insert_select_as_async_insert",
            "wait_for_async_insert",
        ]);
        profiles +=
            &format!("<queued>{queued}</queued><always_queued>{queued}{fixed}</always_queued>");
        profiles += &format!(
            "<constrained>{}</constrained>",
            constraints(&["replace_running_query"])
        );
        let owner = grants(&["ALL ON db*.*", "TABLE ENGINE ON *"]);
        users += &user(OWNER, "default", &owner);
        users += &user(CONSTRAINED_OWNER, "constrained", &owner);
        users += &user(WRITER, "default", &grants(&["SELECT, INSERT ON db*.*"]));
        users += &user(QUEUED, "queued", "<password/>");
        users += &user(ALWAYS_QUEUED, "always_queued", "<password/>");
    } else {
        profiles += "<default/>";
    }
    format!(
        "<yandex><profiles>{profiles}</profiles><quotas><default/></quotas><users>{users}</users></yandex>"
    )
}

fn user(name: &str, profile: &str, more: &str) -> String {
    let networks = "<networks><ip>127.0.0.1</ip></networks>";
    format!("<{name}>{networks}<profile>{profile}</profile><quota>default</quota>{more}</{name}>")
}

fn grants(list: &[&str]) -> String {
    let queries: String = list
        .iter()
        .map(|grant| format!("<query>GRANT {grant}</query>"))
        .collect();
    format!("<password/><grants>{queries}</grants>")
}

fn constraints(settings: &[&str]) -> String {
    let fixed: String = settings
        .iter()
        .map(|name| format!("<{name}><readonly/></{name}>"))
        .collect();
    format!("<constraints>{fixed}</constraints>")
}
