//! Certificates made with `openssl`, the way operators make them.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use tempfile::TempDir;

use crate::support::process::{output, tool};
use crate::support::scratch;

pub const AUTHORITY: &str = "basicConstraints=critical,CA:TRUE";
pub const FOR_LOOPBACK: &str = "subjectAltName=IP:127.0.0.1";

pub struct Certificate {
    directory: TempDir,
}

impl Certificate {
    /// Self-signed unless there is an `issuer`, and X.509 version 1 unless there are `extensions`.
    pub fn new(common_name: &str, issuer: Option<&Self>, extensions: &[&str]) -> Self {
        let made = Self {
            directory: scratch::directory(),
        };
        let mut request = made.openssl("req -x509 -nodes -days 2 -keyout key.pem -out cert.pem");
        request.args(["-subj", &format!("/CN={common_name}")]);
        if extensions.is_empty() {
            // Such certificates are old, and so is their kind of key.
            request.args(["-newkey", "rsa:2048"]);
            // From OpenSSL 3.2 on, version 1 has to be asked for.
            let help = made.openssl("req -help").output().expect("openssl");
            if String::from_utf8_lossy(&help.stderr).contains("-x509v1") {
                request.arg("-x509v1");
            }
        } else {
            request.args(["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]);
        }
        for extension in extensions {
            request.args(["-addext", extension]);
        }
        if let Some(issuer) = issuer {
            request.arg("-CA").arg(issuer.path());
            request.arg("-CAkey").arg(issuer.key());
        }
        output(&mut request);

        let text = output(&mut made.openssl("x509 -in cert.pem -noout -text"));
        assert_eq!(text.contains("Version: 1 "), extensions.is_empty());
        made
    }

    pub fn authority() -> Self {
        Self::new("Private CA", None, &[AUTHORITY])
    }

    pub fn path(&self) -> PathBuf {
        self.directory.path().join("cert.pem")
    }

    pub fn key(&self) -> PathBuf {
        self.directory.path().join("key.pem")
    }

    /// Signs a self-signed certificate again, with no life left.
    pub fn expired(self, issuer: Option<&Self>) -> Self {
        let mut sign = self.openssl("x509 -in cert.pem -days 0");
        match issuer {
            Some(issuer) => sign
                .arg("-CA")
                .arg(issuer.path())
                .arg("-CAkey")
                .arg(issuer.key()),
            None => sign.args(["-signkey", "key.pem"]),
        };
        fs::write(self.path(), output(&mut sign)).unwrap();
        // It is valid to the end of the second in which it was signed.
        sleep(Duration::from_secs(1));
        self
    }

    /// Puts `other` after this certificate in its file, to make a chain or a bundle.
    pub fn followed_by(self, other: &Self) -> Self {
        let both = [self.path(), other.path()].map(|path| fs::read(path).unwrap());
        fs::write(self.path(), both.concat()).unwrap();
        self
    }

    fn openssl(&self, arguments: &str) -> Command {
        let mut openssl = tool("openssl");
        // The system's configuration would add extensions of its own.
        openssl.env("OPENSSL_CONF", "/dev/null");
        openssl.current_dir(&self.directory);
        openssl.args(arguments.split(' '));
        openssl
    }
}
