//! A command that is still running.

use std::io::Read;
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Stream {
    chunks: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Stream {
    pub fn of(mut source: impl Read + Send + 'static) -> Self {
        let (sender, chunks) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = source.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        Self { chunks, unread: Vec::new() }
    }

    /// Waits for `text`, and gives all up to its end.
    #[track_caller]
    pub fn until(&mut self, text: &str) -> String {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(at) = self.unread.windows(text.len()).position(|window| window == text.as_bytes()) {
                return String::from_utf8_lossy(self.unread.drain(..at + text.len()).as_slice()).into_owned();
            }
            let left = deadline.checked_duration_since(Instant::now()).ok_or(RecvTimeoutError::Timeout);
            match left.and_then(|left| self.chunks.recv_timeout(left)) {
                Ok(chunk) => self.unread.extend(chunk),
                Err(why) => panic!("no {text:?} ({why}) in {:?}", String::from_utf8_lossy(&self.unread)),
            }
        }
    }
}

/// Ends the process if the test does not.
pub struct Process(pub Child);

impl Process {
    pub fn status(&mut self) -> Option<i32> {
        self.wait().code()
    }

    /// The signal that ends it.
    #[cfg(unix)]
    pub fn signal(&mut self) -> Option<i32> {
        std::os::unix::process::ExitStatusExt::signal(&self.wait())
    }

    fn wait(&mut self) -> ExitStatus {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(status) = self.0.try_wait().unwrap() {
                return status;
            }
            assert!(Instant::now() < deadline, "the command does not end");
            thread::sleep(Duration::from_millis(5));
        }
    }

    #[cfg(unix)]
    pub fn interrupt(&self) {
        self.send(libc::SIGINT);
    }

    #[cfg(unix)]
    pub fn send(&self, signal: i32) {
        // SAFETY: the child has not been waited for, so the id is still its own.
        assert_eq!(unsafe { libc::kill(self.0.id() as i32, signal) }, 0);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The process, its standard output and its standard error.
pub fn start(command: &mut Command) -> (Process, Stream, Stream) {
    let mut child = command.spawn().unwrap();
    let (out, err) = (Stream::of(child.stdout.take().unwrap()), Stream::of(child.stderr.take().unwrap()));
    (Process(child), out, err)
}
