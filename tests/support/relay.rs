//! A TCP relay on loopback that can break a connection at a chosen message.

use std::fmt;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone)]
pub struct Cut {
    pub statement: Vec<u8>,
    /// 0 for the message that holds the statement. Later ones reach the bookkeeping too.
    pub messages_later: usize,
    /// The client never gets the answer.
    pub delivery: Delivery,
}

/// What the server gets of a message.
#[derive(Clone, PartialEq)]
pub enum Delivery {
    Nothing,
    Whole,
    /// What precedes this text, with spaces in place of the rest.
    UpTo(String),
}

impl fmt::Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = if self.delivery == Delivery::Nothing {
            "before"
        } else {
            "after"
        };
        let statement = String::from_utf8_lossy(&self.statement);
        write!(
            f,
            "{when} the server gets message {} counted from `{statement}`",
            self.messages_later
        )
    }
}

struct Shared {
    cut: Option<Cut>,
    /// Only one connection is cut.
    has_chosen: AtomicBool,
    stalled: Mutex<Option<[TcpStream; 2]>>,
    has_withheld_an_answer: AtomicBool,
    connections: Mutex<Vec<Stalled>>,
    is_closed: AtomicBool,
}

pub struct Relay {
    port: u16,
    shared: Arc<Shared>,
}

impl Relay {
    pub fn to(server_port: u16, cut: Cut) -> Self {
        Self::start(server_port, Some(cut))
    }

    pub fn without_cut(server_port: u16) -> Self {
        Self::start(server_port, None)
    }

    fn start(server_port: u16, cut: Option<Cut>) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a free port");
        let port = listener.local_addr().expect("a bound socket").port();
        let shared = Arc::new(Shared {
            cut,
            has_chosen: false.into(),
            stalled: None.into(),
            has_withheld_an_answer: false.into(),
            connections: Mutex::default(),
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
                    let ends =
                        [&client, &server].map(|end| end.try_clone().expect("a file descriptor"));
                    shared.connections.lock().unwrap().push(Stalled(ends));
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

    /// Breaks those that are open. New ones are carried as before.
    pub fn break_connections(&self) {
        self.shared.connections.lock().unwrap().clear();
    }

    /// Whether the server has begun to answer the message at the cut.
    pub fn has_withheld_an_answer(&self) -> bool {
        self.shared.has_withheld_an_answer.load(SeqCst)
    }

    /// The connection that has reached the cut, if one has. It carries nothing more, and breaks when this is dropped.
    pub fn take_stalled(&self) -> Option<Stalled> {
        self.shared.stalled.lock().unwrap().take().map(Stalled)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, SeqCst);
        self.break_connections();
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

fn carry(mut client: TcpStream, mut server: TcpStream, shared: &Arc<Shared>) {
    let _ = client.set_nodelay(true);
    let _ = server.set_nodelay(true);
    let is_muted = Arc::new(AtomicBool::new(false));
    carry_answers(&server, &client, Arc::clone(&is_muted), Arc::clone(shared));

    let mut messages_left = None;
    let mut buffer = vec![0; 1 << 16];
    while let Ok(length @ 1..) = client.read(&mut buffer) {
        let message = &mut buffer[..length];
        if let Some(cut) = &shared.cut {
            // Dunlin may send a statement without its semicolon.
            let statement = &cut.statement[..cut.statement.len() - 1];
            if find(message, statement).is_some() && !shared.has_chosen.swap(true, SeqCst) {
                messages_left = Some(cut.messages_later);
            }
            if messages_left == Some(0) {
                is_muted.store(true, SeqCst);
                deliver(message, &cut.delivery, &mut server);
                *shared.stalled.lock().unwrap() = Some([client, server]);
                return;
            }
        }
        messages_left = messages_left.map(|left| left - 1);
        if server.write_all(message).is_err() {
            break;
        }
    }
    let _ = server.shutdown(Shutdown::Both);
}

fn find(bytes: &[u8], text: &[u8]) -> Option<usize> {
    bytes.windows(text.len()).position(|window| window == text)
}

fn deliver(message: &mut [u8], delivery: &Delivery, server: &mut TcpStream) {
    match delivery {
        Delivery::Nothing => return,
        Delivery::Whole => {}
        Delivery::UpTo(text) => {
            let end = find(message, text.as_bytes()).unwrap_or(message.len());
            message[end..].fill(b' ');
        }
    }
    let _ = server.write_all(message);
}

fn carry_answers(
    server: &TcpStream,
    client: &TcpStream,
    is_muted: Arc<AtomicBool>,
    shared: Arc<Shared>,
) {
    let mut server = server.try_clone().expect("a file descriptor");
    let mut client = client.try_clone().expect("a file descriptor");
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = server.read(&mut buffer) {
            if is_muted.load(SeqCst) {
                shared.has_withheld_an_answer.store(true, SeqCst);
            } else if client.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = client.shutdown(Shutdown::Both);
    });
}
