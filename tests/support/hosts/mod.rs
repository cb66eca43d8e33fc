//! Remote sources on loopback: moto for S3, and mocks of the rest over a real git repository.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::process::{output, tool};
use super::scratch;

pub const TOKEN: &str = "s3cret-token";

/// Files to serve, in a git repository whose branch is `main`.
pub struct Files {
    home: TempDir,
}

impl Files {
    pub fn new() -> Self {
        let files = Self {
            home: scratch::directory(),
        };
        fs::create_dir(files.path("repository")).expect("a new directory");
        files.run("git init -q -b main");
        files
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.home.path().join(relative)
    }

    pub fn put(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.path("repository").join(name);
        fs::create_dir_all(path.parent().expect("a file name")).expect("a directory of ours");
        fs::write(path, contents).expect("a file of ours");
        self
    }

    /// Runs a shell command in the repository. What it puts in `..` is served under `/downloads/`.
    pub fn run(&self, script: &str) -> String {
        output(
            tool("sh")
                .args(["-ec", script])
                .current_dir(self.path("repository")),
        )
    }

    /// Returns the commit's id.
    pub fn commit(&self) -> String {
        self.run("git add -A; git -c user.name=t -c user.email=t@localhost commit -qm files; git rev-parse HEAD")
    }

    /// One line for each request so far, with its credentials in brackets.
    pub fn requests(&self) -> Vec<String> {
        fs::read_to_string(self.path("requests"))
            .unwrap_or_default()
            .lines()
            .map(str::to_owned)
            .collect()
    }

    /// Makes the next request to the mocks whose target holds `text` meet a fault from `serve.py`.
    pub fn fault(&self, text: &str, fault: &str) -> &Self {
        let mut faults = fs::File::options()
            .append(true)
            .open(self.path("faults"))
            .expect("running mocks");
        writeln!(faults, "{text} {fault}").expect("a file of ours");
        self
    }
}

struct Server {
    process: Child,
    ports: Vec<u16>,
}

impl Server {
    fn start(mut python: Command, script: &str, files: &Files) -> Self {
        python.arg("-B").arg(format!(
            "{}/tests/support/hosts/{script}",
            env!("CARGO_MANIFEST_DIR")
        ));
        let process = python
            .arg(files.home.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn();
        let mut process = process.expect("the Python that scripts/test installs");
        let mut line = String::new();
        BufReader::new(process.stdout.take().expect("a pipe"))
            .read_line(&mut line)
            .expect("a line");
        let ports: Vec<_> = line
            .split_whitespace()
            .map(|port| port.parse().expect("a port"))
            .collect();
        assert!(!ports.is_empty(), "{script} did not start");
        Self { process, ports }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes standard input first.
        let _ = self.process.wait();
    }
}

fn python() -> Command {
    tool(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/target/python/bin/python"
    ))
}

/// GitHub, GitLab, Bitbucket, Cloud Storage, a web server and a proxy.
pub struct Mocks {
    server: Server,
    certificate: PathBuf,
}

impl Mocks {
    pub fn start(files: &Files) -> Self {
        files.run(
            "cd ..; : >faults; openssl req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
             -keyout key.pem -out cert.pem -subj /CN=mocks -addext subjectAltName=IP:127.0.0.1",
        );
        Self {
            server: Server::start(python(), "serve.py", files),
            certificate: files.path("cert.pem"),
        }
    }

    /// The host and port of the services, with TLS.
    pub fn host(&self) -> String {
        format!("127.0.0.1:{}", self.server.ports[0])
    }

    /// The same services on another port, which makes another origin.
    pub fn other_host(&self) -> String {
        format!("127.0.0.1:{}", self.server.ports[1])
    }

    pub fn plain_host(&self) -> String {
        format!("127.0.0.1:{}", self.server.ports[2])
    }

    /// Points every default address here.
    pub fn variables(&self) -> Vec<(&'static str, String)> {
        vec![
            ("SSL_CERT_FILE", self.certificate.display().to_string()),
            ("DUNLIN_GITHUB_API_URL", format!("https://{}", self.host())),
            (
                "DUNLIN_BITBUCKET_API_URL",
                format!("https://{}/2.0", self.host()),
            ),
            ("GOOGLE_BASE_URL", format!("https://{}", self.host())),
            ("GOOGLE_OAUTH_ACCESS_TOKEN", TOKEN.into()),
            ("GCE_METADATA_HOST", self.plain_host()),
            ("GCE_METADATA_IP", self.plain_host()),
        ]
    }

    /// The URL of a path in the repository, which may end in `#REF`.
    pub fn url(&self, scheme: &str, path: &str) -> String {
        let place = match scheme {
            "gcs" => return format!("gcs://shop/{path}"),
            "github" | "bitbucket" => "acme/shop".into(),
            "github-ee" => format!("{}/acme/shop", self.host()),
            "gitlab" => format!("{}/7", self.host()),
            _ => format!("{}/downloads", self.host()),
        };
        format!("{scheme}://user:{TOKEN}@{place}/{path}")
    }
}

/// S3 with the files, as they are now, in the bucket `shop`.
pub struct Moto(Server);

impl Moto {
    pub fn start(files: &Files) -> Self {
        Self(Server::start(python(), "s3.py", files))
    }

    /// Points every default address here.
    pub fn variables(&self) -> Vec<(&'static str, String)> {
        let url = format!("http://127.0.0.1:{}", self.0.ports[0]);
        vec![
            ("AWS_ENDPOINT_URL", url.clone()),
            ("AWS_ENDPOINT_URL_STS", url.clone()),
            ("AWS_EC2_METADATA_SERVICE_ENDPOINT", url),
            ("AWS_ACCESS_KEY_ID", "from-variables".into()),
            ("AWS_SECRET_ACCESS_KEY", TOKEN.into()),
        ]
    }
}
