//! An open file, device or pipe, whose reads and writes can be stopped.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use super::mishap::{Io, opening};
use super::{NAP, os};
use crate::stdlib::members::PIECE;
use crate::vm::Vm;

pub struct Channel {
    pub file: File,
    /// Only such a file never makes us wait.
    pub is_regular: bool,
    /// As it was when it was opened.
    pub size: u64,
}

/// Whether the same call may succeed a little later.
pub fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// Calls `work` until it gives more than a passing error. `work` or `wait` must take about a nap each time.
pub fn persisting<T>(vm: &mut Vm, mut work: impl FnMut() -> io::Result<T>, wait: impl Fn()) -> Io<T> {
    loop {
        match work() {
            Err(error) if is_passing(&error) => vm.check_stop()?,
            done => return Ok(done?),
        }
        wait();
    }
}

impl Channel {
    /// This may collect.
    pub fn open(vm: &mut Vm, options: &OpenOptions, path: &Path) -> Io<Self> {
        let file = opening(vm, |vm| persisting(vm, || os::open(options, path), || std::thread::sleep(NAP)))?;
        // Some of Windows's devices have no metadata.
        let metadata = file.metadata().ok();
        if metadata.as_ref().is_some_and(|metadata| metadata.is_dir()) {
            return Err(ErrorKind::IsADirectory.into());
        }
        let size = metadata.filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        Ok(Self { file, is_regular: size.is_some(), size: size.unwrap_or(0) })
    }

    /// Waits for at least one byte. It gives 0 only at the end.
    pub fn read(&self, vm: &mut Vm, into: &mut [u8]) -> Io<usize> {
        let read = || if self.is_regular { (&self.file).read(into) } else { os::read_now(&self.file, into) };
        persisting(vm, read, || os::wait([Some(&self.file), None], None, NAP))
    }

    /// Writes at least one byte.
    pub fn write(&self, vm: &mut Vm, bytes: &[u8]) -> Io<usize> {
        let bytes = &bytes[..bytes.len().min(16 * PIECE)];
        let write = || if self.is_regular { (&self.file).write(bytes) } else { os::write_now(&self.file, bytes) };
        match persisting(vm, write, || os::wait([None, None], Some(&self.file), NAP))? {
            0 => Err(ErrorKind::WriteZero.into()),
            count => Ok(count),
        }
    }

    /// The caller charges for the bytes first, so that running out of fuel leaves nothing half written.
    pub fn write_all(&self, vm: &mut Vm, mut bytes: &[u8]) -> Io {
        while !bytes.is_empty() {
            bytes = &bytes[self.write(vm, bytes)?..];
            if !bytes.is_empty() {
                vm.check_stop()?;
            }
        }
        Ok(())
    }
}
