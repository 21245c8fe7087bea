//! The process that runs a launched script, and its output.

use std::io::{self, PipeReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::Value as Json;

use super::Editor;
use crate::measuring::{ANNOUNCEMENT, BEFORE_TOKEN};

pub const NAP: Duration = Duration::from_millis(20);
/// How long output is waited for after the end. A process that the script started may keep the pipes open for ever.
const LINGER: Duration = Duration::from_millis(500);
/// As much as a pipe holds, so that one read empties it.
const PIPE_BYTES: usize = 64 << 10;

/// One of the script's two streams of output.
pub struct Pipe {
    reader: PipeReader,
    category: &'static str,
    editor: Editor,
    /// The start of a character whose rest has not come yet. Whoever reads holds this lock until it has passed on.
    unfinished: Mutex<Vec<u8>>,
}

impl Pipe {
    /// Returns false at the end of the stream.
    fn pass_on(&self, may_wait: bool) -> bool {
        let mut bytes = self.unfinished.lock().unwrap_or_else(PoisonError::into_inner);
        if !may_wait && !self.is_ready(Duration::ZERO) {
            return true;
        }
        let mut buffer = vec![0; PIPE_BYTES];
        let count = (&self.reader).read(&mut buffer).unwrap_or(0);
        bytes.extend(&buffer[..count]);
        let is_cut = |tail: &&[u8]| str::from_utf8(tail).is_err_and(|error| error.error_len().is_none());
        let tail = bytes.utf8_chunks().last().map(|chunk| chunk.invalid()).filter(|_| count != 0).filter(is_cut);
        let whole = bytes.len() - tail.map_or(0, <[u8]>::len);
        if whole != 0 {
            self.editor.output(self.category, &String::from_utf8_lossy(bytes.drain(..whole).as_slice()));
        }
        count != 0
    }

    /// So that what was printed before a stop or a log message is shown before it.
    pub fn pass_on_what_waits(&self) {
        if cfg!(unix) {
            self.pass_on(false);
        }
    }

    fn pass_on_all(&self) {
        while cfg!(unix) && !self.is_ready(Duration::from_secs(60)) || self.pass_on(!cfg!(unix)) {}
    }

    #[cfg(unix)]
    fn is_ready(&self, patience: Duration) -> bool {
        use std::os::fd::AsRawFd;
        let mut wish = libc::pollfd { fd: self.reader.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: it is given one `pollfd`.
        #[allow(unsafe_code)]
        unsafe {
            libc::poll(&mut wish, 1, patience.as_millis() as libc::c_int) > 0
        }
    }

    #[cfg(not(unix))]
    fn is_ready(&self, _: Duration) -> bool {
        false
    }
}

/// Dropping it kills the process.
pub struct Debuggee {
    child: Child,
    pipes: [Arc<Pipe>; 2],
    readers: Vec<JoinHandle<()>>,
    ended: Option<Instant>,
}

/// The port and the token of a debug server.
type Address = (u16, String);

impl Debuggee {
    /// Returns once the script has been compiled, and waits for a debugger. With `noDebug` it just runs.
    pub fn launch(arguments: &Json, editor: &Editor) -> Result<(Self, Option<Address>), String> {
        let is_debugged = arguments["noDebug"] != true;
        let mut debuggee = Self::spawn(command(arguments, is_debugged)?, editor)
            .map_err(|error| format!("Cannot start the script: {error}"))?;
        let address = is_debugged.then(|| debuggee.read_announcement()).transpose()?;
        for pipe in debuggee.pipes() {
            let reader = thread::Builder::new().spawn(move || pipe.pass_on_all());
            debuggee.readers.push(reader.map_err(|error| error.to_string())?);
        }
        Ok((debuggee, address))
    }

    fn spawn(mut command: Command, editor: &Editor) -> io::Result<Self> {
        let (output, errors) = (io::pipe()?, io::pipe()?);
        let child = command.stdin(Stdio::null()).stdout(output.1).stderr(errors.1).spawn()?;
        let pipe = |(reader, category)| Pipe { reader, category, editor: editor.clone(), unfinished: Mutex::default() };
        let pipes = [(output.0, "stdout"), (errors.0, "stderr")].map(pipe).map(Arc::new);
        Ok(Self { child, pipes, readers: Vec::new(), ended: None })
    }

    /// If the process ends first, the error is what it has said.
    #[expect(clippy::unbuffered_bytes, reason = "what follows the line must stay in the pipe")]
    fn read_announcement(&self) -> Result<Address, String> {
        let (errors, mut said) = (&self.pipes[1], String::new());
        loop {
            let mut is_whole = false;
            let bytes = (&errors.reader).bytes().map_while(Result::ok).take_while(|&byte| {
                is_whole = byte == b'\n';
                !is_whole
            });
            let line = String::from_utf8_lossy(&bytes.collect::<Vec<_>>()).into_owned();
            let announced = line.strip_prefix(ANNOUNCEMENT).and_then(|rest| rest.trim_end().split_once(BEFORE_TOKEN));
            if let Some(address) = announced.and_then(|(port, token)| Some((port.parse().ok()?, token.into()))) {
                return Ok(address);
            }
            if !is_whole {
                return Err(said.lines().take(2).map(str::trim).collect::<Vec<_>>().join(" "));
            }
            errors.editor.output("stderr", &format!("{line}\n"));
            said += &(line + "\n");
        }
    }

    pub fn pipes(&self) -> [Arc<Pipe>; 2] {
        self.pipes.clone()
    }

    pub fn kill(&mut self) {
        _ = self.child.kill();
    }

    /// Once it has ended, and its output has been passed on.
    pub fn exit_code(&mut self) -> Option<i32> {
        let status = self.child.try_wait().ok()??;
        let has_lingered = self.ended.get_or_insert_with(Instant::now).elapsed() > LINGER;
        (has_lingered || self.readers.iter().all(JoinHandle::is_finished)).then(|| {
            self.pipes.iter().for_each(|pipe| pipe.pass_on_what_waits());
            status.code().unwrap_or(1)
        })
    }
}

impl Drop for Debuggee {
    fn drop(&mut self) {
        self.kill();
        _ = self.child.wait();
    }
}

fn command(arguments: &Json, is_debugged: bool) -> Result<Command, String> {
    let words = |key: &str| match &arguments[key] {
        Json::Null => Ok(Vec::new()),
        list => list
            .as_array()
            .and_then(|list| list.iter().map(Json::as_str).collect::<Option<Vec<_>>>())
            .ok_or_else(|| format!("'{key}' must be a list of strings")),
    };
    let program = arguments["program"].as_str().filter(|it| !it.is_empty()).ok_or("'program' must name a script")?;
    let mut command = Command::new(std::env::current_exe().map_err(|error| error.to_string())?);
    // A name that starts with a dash must not be taken for an option.
    command.arg(if program.starts_with('-') { format!("./{program}") } else { program.into() });
    command.args(words("options")?).args(if is_debugged { &["--debug", "0"][..] } else { &[] });
    command.arg("--").args(words("args")?);
    if let Some(folder) = arguments["cwd"].as_str().filter(|folder| !folder.is_empty()) {
        if !std::path::Path::new(folder).is_dir() {
            return Err(format!("'cwd' must name a folder, and \"{folder}\" is none"));
        }
        command.current_dir(folder);
    }
    Ok(command)
}
