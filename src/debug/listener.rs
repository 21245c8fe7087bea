//! The server's threads: one that accepts connections, and one that reads each.

use std::io;
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use super::handshake::{self, Admitted};
use super::transport;

/// With more connections that have not shown the token, the oldest is dropped, so that they keep nobody out.
const MOST_STRANGERS: usize = 64;
/// A client that sends more than this ahead of the answers has to wait.
const MOST_WAITING_MESSAGES: usize = 16;
/// How long a new client waits for the last one, which may only just have disconnected, to be gone.
const HANDOVER: Duration = Duration::from_millis(500);
const NAP: Duration = Duration::from_millis(10);

pub enum Event {
    Attached(Admitted),
    Message(Result<Json, String>),
    Gone,
}

struct Shared {
    token: Vec<u8>,
    events: SyncSender<Event>,
    has_events: Arc<AtomicBool>,
    has_client: AtomicBool,
    is_closing: AtomicBool,
}

impl Shared {
    /// Returns whether the server is still there.
    fn send(&self, event: Event) -> bool {
        let is_sent = self.events.send(event).is_ok();
        self.has_events.store(true, SeqCst);
        is_sent
    }

    fn become_client(&self) -> bool {
        let deadline = Instant::now() + HANDOVER;
        while self.has_client.swap(true, SeqCst) {
            if Instant::now() > deadline || self.is_closing.load(SeqCst) {
                return false;
            }
            thread::sleep(NAP);
        }
        true
    }
}

struct Connection {
    stream: Arc<TcpStream>,
    /// It has shown the token, or has been dropped already.
    is_settled: Arc<AtomicBool>,
    reader: JoinHandle<()>,
}

impl Connection {
    fn end(self) {
        _ = self.stream.shutdown(Shutdown::Both);
        _ = self.reader.join();
    }
}

/// Dropping it ends its threads and closes its sockets.
pub struct Listener {
    pub address: SocketAddr,
    shared: Arc<Shared>,
    events: Option<Receiver<Event>>,
    acceptor: Option<JoinHandle<()>>,
}

impl Listener {
    pub fn new(port: u16, token: &[u8]) -> io::Result<Self> {
        let socket = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let (address, (sender, events)) = (socket.local_addr()?, mpsc::sync_channel(MOST_WAITING_MESSAGES));
        let shared = Arc::new(Shared {
            token: token.into(),
            events: sender,
            has_events: Arc::default(),
            has_client: false.into(),
            is_closing: false.into(),
        });
        let own = shared.clone();
        let acceptor = spawn(move || accept(socket, &own))?;
        Ok(Self { address, shared, events: Some(events), acceptor: Some(acceptor) })
    }

    /// It is set after each event is sent.
    pub fn has_events(&self) -> &Arc<AtomicBool> {
        &self.shared.has_events
    }

    pub fn next_event(&self, patience: Duration) -> Option<Event> {
        let events = self.events.as_ref()?;
        if patience.is_zero() { events.try_recv().ok() } else { events.recv_timeout(patience).ok() }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.shared.is_closing.store(true, SeqCst);
        // A reader may be waiting for room in the channel.
        self.events = None;
        // Nothing portable interrupts an `accept` but a connection.
        if TcpStream::connect_timeout(&self.address, Duration::from_secs(1)).is_ok() {
            self.acceptor.take().map(JoinHandle::join);
        }
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    thread::Builder::new().name("zym debugger".into()).spawn(work)
}

fn accept(socket: TcpListener, shared: &Arc<Shared>) {
    let mut connections: Vec<Connection> = Vec::new();
    loop {
        let accepted = socket.accept();
        if shared.is_closing.load(SeqCst) {
            break;
        }
        connections.extract_if(.., |connection| connection.reader.is_finished()).for_each(Connection::end);
        if connections.len() >= MOST_STRANGERS {
            let oldest = connections.iter().find(|connection| !connection.is_settled.swap(true, SeqCst));
            oldest.map(|connection| connection.stream.shutdown(Shutdown::Both));
        }
        let Ok((stream, _)) = accepted else {
            thread::sleep(NAP);
            continue;
        };
        let (stream, is_settled) = (Arc::new(stream), Arc::<AtomicBool>::default());
        let own = (stream.clone(), is_settled.clone(), shared.clone());
        let reader = spawn(move || {
            read(own.0.clone(), &own.1, &own.2);
            _ = own.0.shutdown(Shutdown::Both);
        });
        connections.extend(reader.map(|reader| Connection { stream, is_settled, reader }));
    }
    drop(socket);
    connections.into_iter().for_each(Connection::end);
}

fn read(stream: Arc<TcpStream>, is_settled: &AtomicBool, shared: &Shared) {
    let Some((mut admitted, mut input)) = handshake::admit(stream, &shared.token) else { return };
    is_settled.store(true, SeqCst);
    if !shared.become_client() {
        return admitted.outlet.respond(&admitted.attach, Err("Another debugger is attached".into()));
    }
    admitted.outlet.respond(&admitted.attach, Ok(json!({})));
    admitted.outlet.event("initialized", json!({}));
    if shared.send(Event::Attached(admitted)) {
        while transport::read(&mut input).is_some_and(|message| shared.send(Event::Message(message))) {}
        shared.send(Event::Gone);
    }
    shared.has_client.store(false, SeqCst);
}
