//! Loopback ports that belong to one test.

use std::net::{Ipv4Addr, SocketAddr};

use socket2::{Domain, Socket, Type};

/// Bound but not listening: connections are refused, and the kernel gives the number to nobody
/// else. A server that sets `SO_REUSEADDR`, as all of ours do, can still listen on it.
pub struct Port {
    number: u16,
    _reservation: Socket,
}

impl Port {
    pub fn reserve() -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).expect("a socket");
        socket.set_reuse_address(true).expect("SO_REUSEADDR");
        let any = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        socket.bind(&any.into()).expect("a free port");
        let bound = socket.local_addr().expect("a bound socket");
        Self {
            number: bound.as_socket().expect("an IP address").port(),
            _reservation: socket,
        }
    }

    pub fn number(&self) -> u16 {
        self.number
    }
}
