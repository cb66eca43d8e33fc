//! The server's requests for the password itself, which mysql_async must not answer or cannot.

use secrecy::ExposeSecret;

use super::settings::Settings;
use crate::error::phrase::MYSQL_WITH_TLS;

const SWITCH_TO_CLEAR_TEXT: &[u8] = b"\xfemysql_clear_password";
const SWITCH_TO_ED25519: &[u8] = b"\xfeclient_ed25519\0";
const SWITCH_TO_SHA256: &[u8] = b"\xfesha256_password\0";

/// `caching_sha2_password` sends this when the account is not in its cache.
const FULL_AUTHENTICATION: &[u8] = &[0x01, 0x04];

/// What fits in one block of a 2048-bit RSA key, with padding and a final NUL. mysql_async panics on more.
const LONGEST_FOR_RSA: usize = 213;

#[derive(Clone, Copy)]
pub(super) struct Channel {
    /// Whether the connection uses TLS or a Unix socket.
    pub is_private: bool,
    pub encrypts: bool,
}

/// Gives the packet to pass on in place of the server's `request`, or the reason why the login cannot go on.
pub(super) fn screen(
    request: Vec<u8>,
    channel: Channel,
    settings: &Settings,
) -> Result<Vec<u8>, String> {
    let allows_clear_text = channel.is_private && (settings.cleartext || !channel.encrypts);
    if request.starts_with(SWITCH_TO_CLEAR_TEXT) && !allows_clear_text {
        return Err(format!(
            "the server asks for the password in clear text, which is sent only over TLS.\nPut {MYSQL_WITH_TLS}"
        ));
    }
    if request.starts_with(SWITCH_TO_ED25519) {
        // mysql_async drops a final NUL, and one random challenge in 256 ends in that byte.
        return Ok([&request, &b"\0"[..]].concat());
    }
    if request.starts_with(SWITCH_TO_SHA256) {
        // Over a private channel, `sha256_password` sends the same bytes as the clear-text plugin.
        if channel.is_private {
            return Ok([SWITCH_TO_CLEAR_TEXT, b"\0"].concat());
        }
        return Err(format!(
            "the server asks for a login with sha256_password, which Dunlin makes only over TLS.\n\
             It also asks that of some users that do not exist, so check the user's name. If it is right, put {MYSQL_WITH_TLS}"
        ));
    }
    let length = settings
        .password
        .as_ref()
        .map_or(0, |password| password.expose_secret().len());
    if request == FULL_AUTHENTICATION && !channel.is_private && length > LONGEST_FOR_RSA {
        return Err(format!(
            "a password of more than {LONGEST_FOR_RSA} bytes can be sent only over TLS.\nUse a shorter one, or put {MYSQL_WITH_TLS}"
        ));
    }
    Ok(request)
}
