//! A TCP relay on loopback that can break a connection at a chosen message.

use std::fmt;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::file::contains;

#[derive(Clone)]
pub struct Cut {
    pub statement: Vec<u8>,
    /// 0 for the message that holds the statement. Later ones reach the bookkeeping too.
    pub messages_later: usize,
    /// Whether the server gets that message. The client never gets its answer.
    pub delivered: bool,
}

impl fmt::Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = if self.delivered { "after" } else { "before" };
        let statement = String::from_utf8_lossy(&self.statement);
        write!(
            f,
            "{when} the server gets message {} counted from `{statement}`",
            self.messages_later
        )
    }
}

struct Shared {
    cut: Cut,
    /// Only one connection is cut.
    has_chosen: AtomicBool,
    stalled: Mutex<Option<[TcpStream; 2]>>,
    is_closed: AtomicBool,
}

pub struct Relay {
    port: u16,
    shared: Arc<Shared>,
}

impl Relay {
    pub fn to(server_port: u16, cut: Cut) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a free port");
        let port = listener.local_addr().expect("a bound socket").port();
        let shared = Arc::new(Shared {
            cut,
            has_chosen: false.into(),
            stalled: None.into(),
            is_closed: false.into(),
        });
        let relay = Self {
            port,
            shared: Arc::clone(&shared),
        };
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                if shared.is_closed.load(SeqCst) {
                    return;
                }
                if let Ok(server) = TcpStream::connect((Ipv4Addr::LOCALHOST, server_port)) {
                    let shared = Arc::clone(&shared);
                    thread::spawn(move || carry(client, server, &shared));
                }
            }
        });
        relay
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The connection that has reached the cut, if one has. It carries nothing more, and breaks when this is dropped.
    pub fn take_stalled(&self) -> Option<Stalled> {
        self.shared.stalled.lock().unwrap().take().map(Stalled)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, SeqCst);
        // Wakes the listener.
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }
}

pub struct Stalled([TcpStream; 2]);

impl Drop for Stalled {
    fn drop(&mut self) {
        for stream in &self.0 {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

fn carry(mut client: TcpStream, mut server: TcpStream, shared: &Shared) {
    let _ = client.set_nodelay(true);
    let _ = server.set_nodelay(true);
    let is_muted = Arc::new(AtomicBool::new(false));
    carry_answers(&server, &client, Arc::clone(&is_muted));

    // Dunlin may send a statement without its semicolon.
    let statement = &shared.cut.statement[..shared.cut.statement.len() - 1];
    let mut messages_left = None;
    let mut buffer = vec![0; 1 << 16];
    while let Ok(length @ 1..) = client.read(&mut buffer) {
        let message = &buffer[..length];
        if contains(message, statement) && !shared.has_chosen.swap(true, SeqCst) {
            messages_left = Some(shared.cut.messages_later);
        }
        if messages_left == Some(0) {
            is_muted.store(true, SeqCst);
            if shared.cut.delivered {
                let _ = server.write_all(message);
            }
            *shared.stalled.lock().unwrap() = Some([client, server]);
            return;
        }
        messages_left = messages_left.map(|left| left - 1);
        if server.write_all(message).is_err() {
            break;
        }
    }
    let _ = server.shutdown(Shutdown::Both);
}

fn carry_answers(server: &TcpStream, client: &TcpStream, is_muted: Arc<AtomicBool>) {
    let mut server = server.try_clone().expect("a file descriptor");
    let mut client = client.try_clone().expect("a file descriptor");
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = server.read(&mut buffer) {
            if !is_muted.load(SeqCst) && client.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = client.shutdown(Shutdown::Both);
    });
}
