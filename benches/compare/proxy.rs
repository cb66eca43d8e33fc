//! A loopback proxy that makes a server seem far away, and counts round trips.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::support::port::Port;

#[derive(Clone, Copy)]
pub enum Protocol {
    Postgres,
    MySql,
    /// Native or HTTP.
    ClickHouse,
}

impl Protocol {
    /// Whether a client's bytes start a request, other than to log in or out.
    fn is_request(self, bytes: &[u8]) -> bool {
        const COM_QUIT: u8 = 1;
        const HELLO: u8 = 0;
        match self {
            // A query, or a step of a prepared statement.
            Self::Postgres => b"QPBDEC".contains(&bytes[0]),
            // After three bytes of length comes a sequence number, which is 0 only for a command.
            Self::MySql => matches!(bytes, [_, _, _, 0, command, ..] if *command != COM_QUIT),
            Self::ClickHouse => bytes[0] != HELLO,
        }
    }
}

pub struct Proxy {
    port: Port,
    server: u16,
    protocol: Protocol,
    round_trips: Arc<AtomicUsize>,
}

impl Proxy {
    /// It refuses connections until it is opened.
    pub fn closed(server: u16, protocol: Protocol) -> Self {
        Self {
            port: Port::reserve(),
            server,
            protocol,
            round_trips: Arc::default(),
        }
    }

    pub fn url(&self, direct: &str) -> String {
        direct.replace(
            &format!("127.0.0.1:{}", self.server),
            &format!("127.0.0.1:{}", self.port.number()),
        )
    }

    /// How many requests have followed an answer since the last call, on all connections.
    pub fn take_round_trips(&self) -> usize {
        self.round_trips.swap(0, SeqCst)
    }

    pub fn open(&self, delay: Duration) {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port.number()))
            .expect("the reserved port");
        let port = self.server;
        let protocol = self.protocol;
        let round_trips = Arc::clone(&self.round_trips);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).expect("the server");
                let round_trips = Arc::clone(&round_trips);
                // Over HTTP the first request follows no answer, and still counts.
                let answered = Arc::new(AtomicBool::new(true));
                let was_answered = Arc::clone(&answered);
                relay(&server, &client, Duration::ZERO, move |_| {
                    answered.store(true, SeqCst)
                });
                relay(&client, &server, delay, move |bytes| {
                    let follows_an_answer = was_answered.swap(false, SeqCst);
                    if follows_an_answer && protocol.is_request(bytes) {
                        round_trips.fetch_add(1, SeqCst);
                    }
                });
            }
        });
    }
}

/// Each piece arrives `delay` after it was sent, however many are on their way.
fn relay(from: &TcpStream, to: &TcpStream, delay: Duration, see: impl Fn(&[u8]) + Send + 'static) {
    let [mut from, mut to] =
        [from, to].map(|stream| stream.try_clone().expect("a file descriptor"));
    to.set_nodelay(true).expect("TCP_NODELAY");
    let (queue, pieces) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            see(&buffer[..length]);
            let _ = queue.send((Instant::now() + delay, buffer[..length].to_vec()));
        }
    });
    thread::spawn(move || {
        for (due, bytes) in pieces {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            let _ = to.write_all(&bytes);
        }
        let _ = to.shutdown(Shutdown::Write);
    });
}
