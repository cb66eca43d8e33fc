//! The native protocol's numbers and strings.

use std::io;

use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};

use crate::net::socket::Stream;

#[derive(Default)]
pub(super) struct Packet(Vec<u8>);

impl Packet {
    /// Seven bits a byte, lowest first.
    pub fn number(mut self, mut number: u64) -> Self {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
        self
    }

    pub fn text(self, text: &str) -> Self {
        self.number(text.len() as u64).bytes(text.as_bytes())
    }

    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }
}

pub(super) struct Wire(pub BufReader<Box<dyn Stream>>);

impl Wire {
    pub async fn send(&mut self, packet: Packet) -> io::Result<()> {
        self.0.write_all(&packet.0).await?;
        self.0.flush().await
    }

    pub async fn number(&mut self) -> io::Result<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.0.read_u8().await?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }

    pub async fn text(&mut self) -> io::Result<String> {
        let length = self.number().await?;
        Ok(String::from_utf8_lossy(&self.bytes(length).await?).into_owned())
    }

    /// Reads `count` bytes. The buffer grows as data arrives, so a bogus `count` cannot force a huge allocation.
    pub async fn bytes(&mut self, count: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = (&mut self.0).take(count).read_to_end(&mut bytes).await?;
        if read as u64 == count {
            Ok(bytes)
        } else {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
    }

    pub async fn skip_numbers(&mut self, count: usize) -> io::Result<()> {
        for _ in 0..count {
            self.number().await?;
        }
        Ok(())
    }
}
