//! The language server.
//!
//! One thread reads messages, and the other answers them in order. Diagnostics are worked out when no message waits,
//! so that a burst of keys costs one analysis. Requests take milliseconds, so a cancellation finds its request done.

mod completion;
mod diagnostics;
mod hints;
mod navigation;
mod positions;
mod symbols;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufReader, Write};
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::mpsc;
use std::thread;

use serde_json::{Value, json};
use zym::Context;

use self::positions::{Lines, Unit, path_of, uri_of};
use super::analysis::{File, View, Workspace, real_path};
use super::folders::scripts_in;
use super::transport;

const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const METHOD_NOT_FOUND: i32 = -32601;
const INVALID_PARAMS: i32 = -32602;
const INTERNAL_ERROR: i32 = -32603;
const NOT_INITIALIZED: i32 = -32002;
const REQUEST_FAILED: i32 = -32803;

/// An error's code and message.
struct Refusal(i32, String);

type Answer = Result<Value, Refusal>;

fn malformed() -> Refusal {
    Refusal(INVALID_PARAMS, "the parameters are not as the protocol has them".into())
}

#[derive(PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

/// A file that the editor has open.
struct Document {
    /// As the editor spells it.
    uri: String,
    version: Value,
    text: String,
}

struct Server<'a> {
    /// It compiles, for cost bounds, and runs nothing.
    context: &'a mut Context,
    workspace: Workspace,
    phase: Phase,
    unit: Unit,
    roots: Vec<PathBuf>,
    /// By real path.
    documents: BTreeMap<PathBuf, Document>,
    /// The documents whose text the workspace has yet to be given.
    edited: BTreeSet<PathBuf>,
    /// The documents whose diagnostics may be out of date, the most urgent last.
    unchecked: Vec<PathBuf>,
    outbox: Vec<Value>,
}

/// Serves standard input and output until the client leaves. Tells whether it left in good order.
pub fn serve(context: &mut Context, workspace: Workspace) -> io::Result<bool> {
    let (sender, inbox) = mpsc::sync_channel(64);
    thread::Builder::new().spawn(move || {
        let mut input = BufReader::new(io::stdin());
        while transport::read(&mut input).is_some_and(|message| sender.send(message).is_ok()) {}
    })?;
    let mut server = Server {
        context,
        workspace,
        phase: Phase::Starting,
        unit: Unit::Utf16,
        roots: Vec::new(),
        documents: BTreeMap::new(),
        edited: BTreeSet::new(),
        unchecked: Vec::new(),
        outbox: Vec::new(),
    };
    loop {
        let message = if server.unchecked.is_empty() { inbox.recv().ok() } else { inbox.try_recv().ok() };
        match message {
            Some(Ok(message)) if message["method"] == "exit" => break,
            Some(Ok(message)) => server.receive(&message),
            Some(Err(fault)) => server.respond(&Value::Null, Err(Refusal(PARSE_ERROR, fault))),
            None if server.unchecked.is_empty() => break,
            None => drop(server.guarded(Server::check_next_document)),
        }
        if server.send(&mut io::stdout().lock()).is_err() {
            break;
        }
    }
    Ok(server.phase == Phase::ShutDown)
}

impl Server<'_> {
    fn send(&mut self, output: &mut impl Write) -> io::Result<()> {
        self.outbox.drain(..).try_for_each(|message| transport::write(output, &message))
    }

    /// A fault in one piece of work must not take the editor's other features with it.
    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Answer) -> Answer {
        let failed = |_| Err(Refusal(INTERNAL_ERROR, "an internal error; see the server's standard error".into()));
        panic::catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(failed)
    }

    fn respond(&mut self, id: &Value, answer: Answer) {
        self.outbox.push(match answer {
            Ok(result) => json!({"jsonrpc": "2.0", "id": id, "result": result}),
            Err(Refusal(code, message)) => {
                json!({"jsonrpc": "2.0", "id": id, "error": {"code": code, "message": message}})
            }
        });
    }

    fn notify(&mut self, method: &str, params: Value) {
        self.outbox.push(json!({"jsonrpc": "2.0", "method": method, "params": params}));
    }

    fn receive(&mut self, message: &Value) {
        match (message["method"].as_str(), message.get("id")) {
            (Some(method), Some(id)) => {
                let answer = self.guarded(|server| server.answer(method, &message["params"]));
                self.respond(id, answer);
            }
            (Some(method), None) if self.phase == Phase::Serving => {
                drop(self.guarded(|server| server.take_note(method, &message["params"])))
            }
            (Some(_), None) => {}
            (None, _) if message.get("result").or(message.get("error")).is_some() => {}
            (None, _) => {
                self.respond(&message["id"], Err(Refusal(INVALID_REQUEST, "the message has no method".into())))
            }
        }
    }

    fn answer(&mut self, method: &str, params: &Value) -> Answer {
        match (&self.phase, method) {
            (Phase::Starting, "initialize") => return Ok(self.initialize(params)),
            (Phase::Starting, _) => {
                return Err(Refusal(NOT_INITIALIZED, "the first request must be 'initialize'".into()));
            }
            (Phase::ShutDown, _) => return Err(Refusal(INVALID_REQUEST, "the server has been shut down".into())),
            (Phase::Serving, _) => self.apply_edits(),
        }
        match method {
            "initialize" => Err(Refusal(INVALID_REQUEST, "the server is initialized already".into())),
            "shutdown" => {
                (self.phase, self.unchecked) = (Phase::ShutDown, Vec::new());
                Ok(Value::Null)
            }
            "textDocument/completion" => self.complete(params),
            "textDocument/hover" => self.hover(params),
            "textDocument/signatureHelp" => self.signature_help(params),
            "textDocument/definition" => self.definition(params),
            "textDocument/references" => self.references(params),
            "textDocument/prepareRename" => self.prepare_rename(params),
            "textDocument/rename" => self.rename(params),
            "textDocument/documentSymbol" => self.document_symbols(params),
            "workspace/symbol" => self.workspace_symbols(params),
            "textDocument/semanticTokens/full" => self.semantic_tokens(params),
            "textDocument/formatting" => self.format(params),
            "textDocument/codeAction" => self.quick_fixes(params),
            _ => Err(Refusal(METHOD_NOT_FOUND, format!("there is no method '{method}'"))),
        }
    }

    fn initialize(&mut self, params: &Value) -> Value {
        let offered = params["capabilities"]["general"]["positionEncodings"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str);
        let (encoding, unit) =
            offered.filter_map(|name| Some((name, Unit::named(name)?))).next().unwrap_or(("utf-16", Unit::Utf16));
        let folders = params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        self.roots =
            folders.chain([&params["rootUri"]]).filter_map(Value::as_str).map(|uri| real_path(&path_of(uri))).collect();
        (self.phase, self.unit) = (Phase::Serving, unit);
        json!({
            "serverInfo": {"name": "zym", "version": env!("CARGO_PKG_VERSION")},
            "capabilities": {
                "positionEncoding": encoding,
                "textDocumentSync": {"openClose": true, "change": 2, "save": true},
                "completionProvider": {"triggerCharacters": [".", "\"", "/"]},
                "hoverProvider": true,
                "signatureHelpProvider": {"triggerCharacters": ["(", ","]},
                "definitionProvider": true,
                "referencesProvider": true,
                "renameProvider": {"prepareProvider": true},
                "documentSymbolProvider": true,
                "workspaceSymbolProvider": true,
                "semanticTokensProvider": {"legend": symbols::legend(), "full": true},
                "documentFormattingProvider": true,
                "codeActionProvider": {"codeActionKinds": ["quickfix"]},
            },
        })
    }

    fn take_note(&mut self, method: &str, params: &Value) -> Answer {
        let item = &params["textDocument"];
        let (uri, version) = (item["uri"].as_str().ok_or_else(malformed), item["version"].clone());
        let path = uri.as_ref().ok().map(|uri| real_path(&path_of(uri)));
        match (method, &path) {
            ("textDocument/didOpen", Some(path)) => {
                let text = item["text"].as_str().ok_or_else(malformed)?.to_owned();
                self.documents.insert(path.clone(), Document { uri: uri?.to_owned(), version, text });
                self.edited.insert(path.clone());
                // What the other files assign and import bears on this one.
                self.all_files(Some(path));
            }
            ("textDocument/didChange", Some(path)) => {
                let document = self.documents.get_mut(path).ok_or_else(malformed)?;
                document.version = version;
                self.edited.insert(path.clone());
                params["contentChanges"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .try_for_each(|change| apply(change, &mut document.text, self.unit))
                    .ok_or_else(malformed)?;
            }
            ("textDocument/didClose", Some(path)) => {
                self.documents.remove(path);
                self.edited.remove(path);
                self.workspace.close(path);
                self.notify("textDocument/publishDiagnostics", json!({"uri": uri?, "diagnostics": []}));
            }
            ("textDocument/didSave" | "workspace/didChangeWatchedFiles", _) => drop(self.all_files(path.as_deref())),
            _ => return Ok(Value::Null),
        }
        self.unchecked = self.documents.keys().cloned().collect();
        self.unchecked.sort_by_key(|open| Some(open) == path.as_ref());
        Ok(Value::Null)
    }

    fn apply_edits(&mut self) {
        for path in std::mem::take(&mut self.edited) {
            let mut text = self.documents[&path].text.clone().into_bytes();
            // In a file without LF, the compiler takes CR for the end of a line.
            if !text.contains(&b'\n') {
                text.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
            }
            self.workspace.open(&path, text);
        }
    }

    /// The scripts of the editor's folders and of the project around `script`, with all else that has been read.
    fn all_files(&self, script: Option<&Path>) -> Vec<Rc<File>> {
        let project = script.map(|script| self.workspace.project(script).0).unwrap_or_default();
        let folders = self.roots.iter().chain(&project.folder).chain(&project.search).filter(|folder| folder.is_dir());
        let paths = folders.flat_map(|folder| scripts_in(folder).unwrap_or_default()).map(|path| real_path(&path));
        let paths: BTreeSet<_> = paths.chain(self.workspace.files().iter().map(|file| file.path.clone())).collect();
        paths.iter().filter_map(|path| self.workspace.file(path)).collect()
    }

    fn view(&self, file: &Rc<File>) -> View<'_> {
        View::new(&self.workspace, file, self.workspace.outermost_importer(file))
    }

    fn file(&self, params: &Value) -> Result<Rc<File>, Refusal> {
        let uri = params["textDocument"]["uri"].as_str().ok_or_else(malformed)?;
        self.workspace
            .file(&path_of(uri))
            .ok_or_else(|| Refusal(REQUEST_FAILED, format!("{uri} is not open, and cannot be read")))
    }

    fn file_and_offset(&self, params: &Value) -> Result<(Rc<File>, usize), Refusal> {
        let file = self.file(params)?;
        let offset = self.lines(&file).offset(&params["position"]).ok_or_else(malformed)?;
        Ok((file, offset))
    }

    fn lines<'f>(&self, file: &'f File) -> Lines<'f> {
        Lines::new(&file.text, self.unit)
    }

    fn uri(&self, file: &File) -> String {
        self.documents.get(&file.path).map_or_else(|| uri_of(&file.path), |document| document.uri.clone())
    }

    fn format(&self, params: &Value) -> Answer {
        let file = self.file(params)?;
        let Ok(formatted) = super::format::format(&file.text, "") else { return Ok(Value::Null) };
        let edit = json!({"range": self.lines(&file).range(0..file.text.len()), "newText": String::from_utf8_lossy(&formatted)});
        Ok(if formatted == file.text { json!([]) } else { json!([edit]) })
    }
}

fn apply(change: &Value, text: &mut String, unit: Unit) -> Option<()> {
    let mut range = 0..text.len();
    if let Some(replaced) = change.get("range").filter(|range| !range.is_null()) {
        let lines = Lines::new(text.as_bytes(), unit);
        let (start, end) = (lines.offset(&replaced["start"])?, lines.offset(&replaced["end"])?);
        range = start.min(end)..start.max(end);
    }
    text.replace_range(range, change["text"].as_str()?);
    Some(())
}
