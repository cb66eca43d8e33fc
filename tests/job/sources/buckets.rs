use super::{Setting, round_trip};
use crate::support::hosts::{Moto, TOKEN};
use crate::support::job::Job;

fn on_s3(setting: &Setting, moto: &Moto, url: &str) -> Job {
    moto.variables()
        .into_iter()
        .fold(setting.job(url), |job, (name, value)| job.env(name, value))
}

fn without_keys(job: &Job) -> Job {
    job.env("AWS_ACCESS_KEY_ID", "")
        .env("AWS_SECRET_ACCESS_KEY", "")
}

#[test]
fn s3_takes_each_usual_kind_of_credentials() {
    let setting = Setting::new();
    let moto = Moto::start(&setting.files);
    let job = on_s3(&setting, &moto, "s3://shop/db/");
    let signed_with = |job: &Job, key: &str| {
        round_trip(job);
        let last = setting.files.requests().pop().unwrap();
        assert!(last.contains(key), "{last}");
    };
    signed_with(&job, "[from-variables/");
    job.succeeds("-source s3://shop/db up")
        .ran("1/u 2/u")
        .says("source: s3://shop/db");
    job.succeeds("down -all");

    let job = without_keys(&job);
    job.put("token", TOKEN);
    let identity = job.env("AWS_WEB_IDENTITY_TOKEN_FILE", "token");
    signed_with(
        &identity.env("AWS_ROLE_ARN", "arn:aws:iam::123456789012:role/job"),
        "[ASIA",
    );
    let agent = format!("http://{}/v1/credentials", setting.mocks.plain_host());
    let pod = job.env("AWS_CONTAINER_CREDENTIALS_FULL_URI", agent);
    signed_with(
        &pod.env("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", "token"),
        "[from-the-agent/",
    );
    signed_with(
        &job.env("AWS_SKIP_SIGNATURE", "true")
            .env("AWS_EC2_METADATA_DISABLED", "true"),
        "[]",
    );

    job.put(
        ".aws/credentials",
        "[default]\naws_access_key_id=a\n[ci]\naws_access_key_id = from-profile\naws_secret_access_key = k\n",
    );
    job.put(".aws/config", "[profile ci]\r\nregion = eu-west-3\r\n");
    let at_home = job.env("HOME", job.path("").display());
    signed_with(&at_home.env("AWS_PROFILE", "ci"), "/eu-west-3/");
    assert!(!setting.requests("[from-profile/").is_empty());
    at_home
        .env("AWS_PROFILE", "sso")
        .fails("up")
        .says("the profile sso");
}

#[test]
fn s3_names_the_fix_for_each_mistake() {
    let setting = Setting::new();
    let moto = Moto::start(&setting.files);
    on_s3(&setting, &moto, "s3://nosuch/db")
        .fails("up")
        .says("NoSuchBucket");
    on_s3(&setting, &moto, "s3://shop/nosuch")
        .fails("up")
        .says("no migration files in s3://shop/nosuch")
        .says("--recursive");
    let job = on_s3(&setting, &moto, "s3://shop/db");
    for name in [
        "AWS_ACCESS_KEY_ID",
        "AWS_SESSION_TOKEN",
        "AWS_REGION",
        "AWS_ENDPOINT_URL",
    ] {
        job.env(name, "s3c\nret é")
            .fails("up")
            .says(name)
            .never_says("s3c");
    }
    job.env("AWS_SECRET_ACCESS_KEY", "")
        .fails("up")
        .says("only one half")
        .says("AWS_SECRET_ACCESS_KEY");
    without_keys(&job)
        .env("AWS_EC2_METADATA_DISABLED", "true")
        .fails("up")
        .says("no credentials were found");

    let plain = format!("http://{}", setting.mocks.plain_host());
    let job = job
        .env("AWS_ENDPOINT_URL_S3", &plain)
        .env("AWS_EC2_METADATA_SERVICE_ENDPOINT", &plain);
    without_keys(&job)
        .fails("up")
        .says("no credentials were found")
        .says("AWS_ACCESS_KEY_ID");
    setting
        .files
        .fault("/shop", "region eu-west-3")
        .fault("/shop", "expired");
    job.fails("up").says("Set AWS_REGION to eu-west-3");
    job.env("AWS_SESSION_TOKEN", TOKEN)
        .fails("up")
        .says("ExpiredToken")
        .never_says(TOKEN);
}

#[test]
fn gcs_takes_each_usual_kind_of_credentials() {
    let setting = Setting::new();
    let job = setting.on("gcs", "db").env("GOOGLE_OAUTH_ACCESS_TOKEN", "");
    let sends = |job: &Job, credentials: &str| {
        round_trip(job);
        let last = setting.files.requests().pop().unwrap();
        assert!(
            last.contains(credentials) && last.contains('[') != credentials.is_empty(),
            "{last}"
        );
    };
    sends(&job, &format!("[Bearer {TOKEN}]"));
    assert!(!setting.requests("/computeMetadata").is_empty());
    sends(
        &job.env("STORAGE_EMULATOR_HOST", setting.mocks.plain_host()),
        "",
    );

    let key = setting.files.run("openssl genpkey -algorithm RSA");
    let account = serde_json::json!({"type": "service_account", "private_key": key, "private_key_id": "1", "client_email": "job@localhost"});
    job.put("account.json", account.to_string());
    sends(
        &job.env("GOOGLE_APPLICATION_CREDENTIALS", "account.json"),
        "[Bearer eyJ",
    );
    sends(
        &job.env("GOOGLE_SERVICE_ACCOUNT_KEY", &account),
        "[Bearer eyJ",
    );

    job.env("GOOGLE_APPLICATION_CREDENTIALS", "absent")
        .fails("up")
        .says("cannot read the file of credentials");
    job.env("GOOGLE_SERVICE_ACCOUNT_KEY", format!("{TOKEN:?}"))
        .fails("up")
        .says("not the JSON")
        .never_says(TOKEN);
    job.env("GOOGLE_OAUTH_ACCESS_TOKEN", "wr0ng")
        .fails("up")
        .says("AuthenticationRequired")
        .never_says("wr0ng");
}

#[test]
fn going_up_downloads_only_migrations_and_outlives_an_unreadable_stranger() {
    let setting = Setting::new();
    setting
        .files
        .put("db/README.md", "")
        .put("db/notes.sql", "")
        .put("db/backup.sql", vec![b' '; 2 << 20]);
    setting.files.fault("notes", "403");
    setting.on("gcs", "db").succeeds("up").ran("1/u 2/u");
    for unwanted in ["README", "backup"] {
        assert_eq!(setting.requests(unwanted), [""; 0]);
    }
}
