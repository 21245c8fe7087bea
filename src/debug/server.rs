//! The server on the VM's thread: it waits for a client, and holds the script while that has it paused.

use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde_json::json;

use super::client::{Client, Stop};
use super::listener::{Event, Listener};
use crate::engine::stdio::Stream;
use crate::heap::Gc;
use crate::vm::{Arrival, Function, Observer, ScriptError, Vm};

/// How long a wait goes without looking for a stop request.
const NAP: Duration = Duration::from_millis(20);
/// So that a client which never stops sending cannot hold up a script that it has not paused.
const MOST_EVENTS_IN_A_POLL: usize = 64;

/// Counts the time that scripts have spent waiting for a debugger. Any thread may read it.
#[derive(Clone, Debug, Default)]
pub struct PauseClock(Arc<Mutex<(Duration, Option<Instant>)>>);

impl PauseClock {
    pub fn total(&self) -> Duration {
        let (earlier, since) = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        earlier + since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    fn set_running(&self, is_running: bool) {
        let total = self.total();
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = (total, is_running.then(Instant::now));
    }
}

struct Server {
    client: Option<Client>,
    listener: Listener,
    pauses: PauseClock,
}

/// Gives the port.
pub fn listen(vm: &mut Vm, port: u16, token: &[u8]) -> io::Result<(u16, PauseClock)> {
    let refusal = |kind, reason| Err(io::Error::new(kind, reason));
    if token.is_empty() || str::from_utf8(token).is_err() {
        return refusal(io::ErrorKind::InvalidInput, "the token must be text, and not empty");
    }
    if vm.is_observed() {
        return refusal(io::ErrorKind::AlreadyExists, "a debugger or coverage is on already");
    }
    let (listener, pauses) = (Listener::new(port, token)?, PauseClock::default());
    let (port, requests) = (listener.address.port(), listener.has_events().clone());
    match vm.observe(Box::new(Server { client: None, listener, pauses: pauses.clone() }), Some(requests)) {
        true => Ok((port, pauses)),
        false => refusal(io::ErrorKind::ResourceBusy, "a finalizer or a callback is running"),
    }
}

/// Until a client has set its breakpoints or has gone again, or a stop is requested.
pub fn wait(vm: &mut Vm) {
    vm.with_observer(|server: &mut Server, vm| {
        let mut has_met_client = false;
        server.serve_while(vm, |client| {
            has_met_client |= client.is_some();
            client.map_or(!has_met_client, |client| !client.is_configured)
        });
    });
}

pub fn poll(vm: &mut Vm) {
    vm.with_observer(Server::polled);
}

pub fn close(vm: &mut Vm) {
    vm.end_observation::<Server>();
}

impl Server {
    fn handle(&mut self, vm: &mut Vm, event: Event) {
        let is_gone = match (event, &mut self.client) {
            (Event::Attached(admitted), _) => {
                self.client = Some(Client::new(vm, admitted));
                false
            }
            (Event::Message(message), Some(client)) => !client.answer(vm, message),
            _ => true,
        };
        if let Some(client) = self.client.take_if(|_| is_gone) {
            client.leave(vm);
        }
    }

    fn serve_while(&mut self, vm: &mut Vm, mut must_wait: impl FnMut(Option<&Client>) -> bool) {
        self.pauses.set_running(true);
        while must_wait(self.client.as_ref()) && !vm.stop_flag().load(Relaxed) && !vm.is_observation_ending() {
            self.listener.next_event(NAP).into_iter().for_each(|event| self.handle(vm, event));
        }
        self.pauses.set_running(false);
        vm.end_pause();
    }

    fn pause(&mut self, vm: &mut Vm, stop: Option<Stop>) {
        let Some((client, stop)) = self.client.as_mut().zip(stop) else { return };
        // The user wants to see all that has been printed so far.
        _ = Stream::Output.flush();
        client.pause(vm, stop);
        self.serve_while(vm, |client| client.is_some_and(Client::is_paused));
        if let Some(client) = self.client.as_mut().filter(|client| client.is_paused()) {
            client.resume(vm, None);
            client
                .outlet
                .event("continued", json!({"threadId": super::frames::MAIN_THREAD, "allThreadsContinued": true}));
        }
    }
}

impl Observer for Server {
    fn lowered(&mut self, vm: &mut Vm, function: Gc<Function>) {
        self.client.iter_mut().for_each(|client| client.meet(vm, function));
    }

    fn trapped(&mut self, vm: &mut Vm, arrival: Arrival) {
        let stop = self.client.as_mut().and_then(|client| client.reason_to_stop(vm, arrival));
        self.pause(vm, stop);
        self.client.iter_mut().for_each(|client| client.depart(vm, arrival));
    }

    fn polled(&mut self, vm: &mut Vm) {
        self.listener.has_events().store(false, SeqCst);
        for _ in 0..MOST_EVENTS_IN_A_POLL {
            let Some(event) = self.listener.next_event(Duration::ZERO) else { return };
            self.handle(vm, event);
        }
        self.listener.has_events().store(true, SeqCst);
    }

    fn raised(&mut self, vm: &mut Vm, error: &ScriptError, is_caught: bool) {
        let stop = self.client.as_mut().and_then(|client| client.reason_to_stop_at_error(vm, error, is_caught));
        self.pause(vm, stop);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.client.iter_mut().for_each(|client| client.outlet.event("terminated", json!({})));
    }
}
