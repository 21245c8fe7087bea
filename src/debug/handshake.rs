//! A connection until it has shown the token. Anything on the machine can connect, a web page included, so little is
//! accepted and nothing here reaches the VM.

use std::io::{self, BufRead, BufReader, Read};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use constant_time_eq::constant_time_eq;
use serde_json::{Value as Json, json};

use super::transport;

const TIME_ALLOWED: Duration = Duration::from_secs(5);
const BYTES_ALLOWED: u64 = 64 << 10;
/// A client that reads nothing for this long is taken to have gone.
const LONGEST_WRITE: Duration = Duration::from_secs(5);

/// The writing end of a connection.
pub struct Outlet {
    stream: Arc<TcpStream>,
    sequence: u64,
}

impl Outlet {
    pub fn new(stream: Arc<TcpStream>) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        stream.set_write_timeout(Some(LONGEST_WRITE))?;
        Ok(Self { stream, sequence: 0 })
    }

    /// A failure closes the connection, which its reader then reports.
    fn send(&mut self, mut message: Json) {
        self.sequence += 1;
        message["seq"] = self.sequence.into();
        if transport::write(&mut &*self.stream, &message).is_err() {
            self.close();
        }
    }

    pub fn close(&self) {
        _ = self.stream.shutdown(Shutdown::Both);
    }

    pub fn event(&mut self, name: &str, body: Json) {
        self.send(json!({"type": "event", "event": name, "body": body}));
    }

    pub fn respond(&mut self, request: &Json, result: Result<Json, String>) {
        self.send(super::protocol::response(request, result));
    }
}

/// The reading end.
pub struct Inlet {
    stream: Arc<TcpStream>,
    deadline: Option<Instant>,
}

impl Read for Inlet {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(deadline) = self.deadline {
            // A time of zero is refused, which is the error that is wanted.
            self.stream.set_read_timeout(Some(deadline.saturating_duration_since(Instant::now())))?;
        }
        (&*self.stream).read(buffer)
    }
}

/// A client that has shown the token. Its `attach` has not been answered.
pub struct Admitted {
    pub outlet: Outlet,
    /// The arguments of its `initialize`.
    pub preferences: Json,
    pub attach: Json,
}

pub fn admit(stream: Arc<TcpStream>, token: &[u8]) -> Option<(Admitted, BufReader<Inlet>)> {
    let mut outlet = Outlet::new(stream.clone()).ok()?;
    let inlet = Inlet { stream, deadline: Some(Instant::now() + TIME_ALLOWED) };
    let (mut input, mut preferences) = (BufReader::new(inlet).take(BYTES_ALLOWED), Json::Null);
    loop {
        let request = read_strictly(&mut input)?;
        match request["command"].as_str() {
            Some("initialize") => {
                preferences = request["arguments"].clone();
                outlet.respond(&request, Ok(super::protocol::capabilities()));
            }
            Some("launch") => outlet.respond(&request, Err(super::protocol::NO_LAUNCH.into())),
            Some("attach") => {
                let shown = request["arguments"]["token"].as_str().unwrap_or_default();
                if !constant_time_eq(shown.as_bytes(), token) {
                    outlet.respond(&request, Err("The token is wrong".into()));
                    return None;
                }
                let mut input = input.into_inner();
                input.get_mut().deadline = None;
                input.get_ref().stream.set_read_timeout(None).ok()?;
                return Some((Admitted { outlet, preferences, attach: request }, input));
            }
            _ => {}
        }
    }
}

/// A message with the protocol's one header and no other.
fn read_strictly(input: &mut io::Take<impl BufRead>) -> Option<Json> {
    let mut line = || {
        let mut line = String::new();
        input.read_line(&mut line).ok()?;
        line.strip_suffix("\r\n").map(str::to_owned)
    };
    let header = line()?;
    let (_, length) = header.split_once(':').filter(|(name, _)| name.eq_ignore_ascii_case("Content-Length"))?;
    let length = length.trim().parse::<u64>().ok().filter(|&length| length <= BYTES_ALLOWED)?;
    line().filter(String::is_empty)?;
    let mut body = vec![0; (length <= input.limit()).then_some(length as usize)?];
    input.read_exact(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}
