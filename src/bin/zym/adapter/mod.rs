//! `--dap`: a debug adapter on standard input and output.
//!
//! It launches `zym FILE --debug 0` and passes messages between the editor and the server in that process. So the
//! script has standard streams of its own, and can be ended whatever it is stuck in. An `attach` is passed to a host.

mod debuggee;
#[path = "../../../debug/protocol.rs"]
mod protocol;

use std::io::{self, BufReader};
use std::net::{Ipv4Addr, Shutdown, TcpStream};
use std::path::Path;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use serde_json::{Value as Json, json};

use crate::tools::transport;
use debuggee::Debuggee;

/// The `seq` of the adapter's own requests to the server, whose answers are not for the editor.
const OWN_REQUEST: u64 = u64::MAX >> 11;
const MOST_EARLY_REQUESTS: usize = 10_000;

/// Standard output, which several threads write to.
#[derive(Clone, Default)]
struct Editor(Arc<Mutex<u64>>);

impl Editor {
    /// If the editor has gone, its input ends too, and that ends the adapter.
    fn send(&self, mut message: Json) {
        let mut sequence = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *sequence += 1;
        message["seq"] = (*sequence).into();
        _ = transport::write(&mut io::stdout().lock(), &message);
    }

    fn event(&self, name: &str, body: Json) {
        self.send(json!({"type": "event", "event": name, "body": body}));
    }

    fn output(&self, category: &str, text: &str) {
        self.event("output", json!({"category": category, "output": text}));
    }

    fn respond(&self, request: &Json, result: Result<Json, String>) {
        self.send(protocol::response(request, result));
    }
}

enum Event {
    FromEditor(Result<Json, String>),
    EditorGone,
    ServerGone,
    /// The debuggee may have ended.
    Tick,
}

struct Adapter {
    editor: Editor,
    events: Sender<Event>,
    /// The arguments of `initialize`.
    preferences: Json,
    /// What the editor has configured before there was a server to tell.
    early_requests: Vec<Json>,
    has_started: bool,
    debuggee: Option<Debuggee>,
    server: Option<Server>,
}

struct Server {
    stream: TcpStream,
    /// The requests that it has yet to answer.
    unanswered: Arc<Mutex<Vec<Json>>>,
}

#[cold]
pub fn serve() -> io::Result<()> {
    let (events, inbox) = mpsc::channel();
    let own = events.clone();
    thread::Builder::new().spawn(move || {
        while transport::read(&mut io::stdin().lock()).is_some_and(|it| own.send(Event::FromEditor(it)).is_ok()) {}
        _ = own.send(Event::EditorGone);
    })?;
    let mut adapter = Adapter {
        editor: Editor::default(),
        events,
        preferences: Json::Null,
        early_requests: Vec::new(),
        has_started: false,
        debuggee: None,
        server: None,
    };
    loop {
        match inbox.recv_timeout(debuggee::NAP).unwrap_or(Event::Tick) {
            Event::FromEditor(Ok(request)) if request["command"] == "disconnect" => {
                adapter.debuggee = None;
                adapter.editor.respond(&request, Ok(json!({})));
                return Ok(());
            }
            Event::FromEditor(Ok(request)) if request["type"] == "request" => adapter.handle(request),
            Event::FromEditor(Err(fault)) => {
                adapter.editor.output("console", &format!("The debug adapter passed over a message: {fault}\n"));
            }
            Event::EditorGone => return Ok(()),
            Event::ServerGone => adapter.lose_server(),
            Event::FromEditor(Ok(_)) | Event::Tick => {}
        }
        adapter.notice_exit();
    }
}

impl Adapter {
    fn handle(&mut self, request: Json) {
        let arguments = &request["arguments"];
        let result = match request["command"].as_str().unwrap_or_default() {
            "initialize" => {
                self.preferences = arguments.clone();
                let mut capabilities = protocol::capabilities();
                capabilities["supportsTerminateRequest"] = true.into();
                self.editor.respond(&request, Ok(capabilities));
                return self.editor.event("initialized", json!({}));
            }
            "launch" | "attach" if self.has_started => Err("A program has been started already".into()),
            command @ ("launch" | "attach") => {
                let started = if command == "launch" { self.launch(arguments) } else { self.attach(arguments) };
                self.has_started = started.is_ok();
                self.editor.respond(&request, started.map(|()| json!({})));
                return self.replay_early_requests();
            }
            "terminate" => {
                self.debuggee.iter_mut().for_each(Debuggee::kill);
                self.server.iter().for_each(|server| _ = server.stream.shutdown(Shutdown::Both));
                Ok(json!({}))
            }
            _ if let Some(server) = &mut self.server => return server.forward(&request),
            _ => self.answer_without_server(&request),
        };
        self.editor.respond(&request, result);
    }

    /// Before a launch, after the end, and in a run without debugging.
    fn answer_without_server(&mut self, request: &Json) -> Result<Json, String> {
        let arguments = &request["arguments"];
        let body = match request["command"].as_str().unwrap_or_default() {
            "threads" => return Ok(json!({"threads": []})),
            "setBreakpoints" => {
                let is_there = arguments["source"]["path"].as_str().is_some_and(|path| Path::new(path).is_file());
                let describe = |wish: &Json| json!({"verified": is_there && !self.has_started, "line": wish["line"]});
                json!({"breakpoints": Vec::from_iter(arguments["breakpoints"].as_array().into_iter().flatten().map(describe))})
            }
            "setExceptionBreakpoints" | "configurationDone" => json!({}),
            _ => return Err("No script is being debugged".into()),
        };
        if !self.has_started && self.early_requests.len() < MOST_EARLY_REQUESTS {
            self.early_requests.push(request.clone());
        }
        Ok(body)
    }

    fn replay_early_requests(&mut self) {
        let Some(server) = &mut self.server else { return };
        for mut request in self.early_requests.drain(..) {
            request["seq"] = OWN_REQUEST.into();
            _ = transport::write(&mut server.stream, &request);
        }
    }

    fn launch(&mut self, arguments: &Json) -> Result<(), String> {
        let (debuggee, address) = Debuggee::launch(arguments, &self.editor)?;
        self.debuggee = Some(debuggee);
        let Some((port, token)) = address else { return Ok(()) };
        let attach = json!({"port": port, "token": token, "stopOnEntry": arguments["stopOnEntry"]});
        self.attach(&attach).inspect_err(|_| self.debuggee = None)
    }

    fn attach(&mut self, arguments: &Json) -> Result<(), String> {
        let port = arguments["port"].as_u64().or_else(|| arguments["port"].as_str()?.trim().parse().ok());
        let port = port.and_then(|port| u16::try_from(port).ok()).ok_or("'port' must be the number of a port")?;
        let (stream, mut input) =
            self.greet(port, arguments).map_err(|error| format!("Cannot attach to port {port}: {error}"))?;
        let (editor, events) = (self.editor.clone(), self.events.clone());
        let (unanswered, pipes) = (Arc::<Mutex<Vec<Json>>>::default(), self.debuggee.as_ref().map(Debuggee::pipes));
        let own = unanswered.clone();
        let pass_on = move || {
            while let Some(Ok(message)) = transport::read(&mut input) {
                let is_own = message["request_seq"] == OWN_REQUEST;
                if is_own
                    || !message.is_object()
                    || message["event"] == "initialized"
                    || message["event"] == "terminated"
                {
                    continue;
                }
                let mut unanswered = own.lock().unwrap_or_else(PoisonError::into_inner);
                unanswered.retain(|request| message["type"] != "response" || request["seq"] != message["request_seq"]);
                drop(unanswered);
                pipes.iter().flatten().for_each(|pipe| pipe.pass_on_what_waits());
                editor.send(message);
            }
            _ = events.send(Event::ServerGone);
        };
        thread::Builder::new().spawn(pass_on).map_err(|error| error.to_string())?;
        self.server = Some(Server { stream, unanswered });
        Ok(())
    }

    /// Connects, and shows the token.
    fn greet(&self, port: u16, attach: &Json) -> io::Result<(TcpStream, BufReader<TcpStream>)> {
        let patience = std::time::Duration::from_secs(5);
        let mut stream = TcpStream::connect_timeout(&(Ipv4Addr::LOCALHOST, port).into(), patience)?;
        let mut input = BufReader::new(stream.try_clone()?);
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(patience))?;
        // A host that reads nothing must not keep the adapter from hearing the editor.
        stream.set_write_timeout(Some(patience))?;
        for (command, arguments) in [("initialize", &self.preferences), ("attach", attach)] {
            let request = json!({"seq": OWN_REQUEST, "type": "request", "command": command, "arguments": arguments});
            transport::write(&mut stream, &request)?;
            let response = transport::read(&mut input).and_then(Result::ok).unwrap_or_default();
            if response["success"] != true {
                return Err(io::Error::other(response["message"].as_str().unwrap_or("it is no debug server")));
            }
        }
        stream.set_read_timeout(None)?;
        Ok((stream, input))
    }

    fn lose_server(&mut self) {
        let Some(server) = self.server.take() else { return };
        for request in server.unanswered.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
            let result = self.answer_without_server(&request);
            self.editor.respond(&request, result);
        }
        if self.debuggee.is_none() {
            self.editor.event("terminated", json!({}));
        }
    }

    fn notice_exit(&mut self) {
        if self.server.is_none()
            && let Some(code) = self.debuggee.as_mut().and_then(Debuggee::exit_code)
        {
            self.debuggee = None;
            self.editor.event("exited", json!({"exitCode": code}));
            self.editor.event("terminated", json!({}));
        }
    }
}

impl Server {
    fn forward(&mut self, request: &Json) {
        let heading = json!({"seq": request["seq"].as_u64().unwrap_or(0), "command": request["command"]});
        self.unanswered.lock().unwrap_or_else(PoisonError::into_inner).push(heading);
        if transport::write(&mut self.stream, request).is_err() {
            // Its reader then reports that it has gone.
            _ = self.stream.shutdown(Shutdown::Both);
        }
    }
}
