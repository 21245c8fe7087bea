//! A child process and its pipes. Whenever we wait on it, both its outputs are gathered, so no pipe stays full.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::process;
use std::rc::Rc;
use std::time::Duration;

use super::channel::is_passing;
use super::mishap::Io;
use super::{NAP, os, state};
use crate::heap::HeapVec;
use crate::stdlib::members::PIECE;
use crate::vm::Vm;

pub struct Child {
    pub process: process::Child,
    pub input: Option<File>,
    /// Standard output, then standard error.
    pub outputs: [Outlet; 2],
    exit_code: Option<i32>,
}

pub struct Outlet {
    /// `None` once it has ended, or if it is not piped.
    pub pipe: Option<File>,
    pub gathered: HeapVec<u8>,
}

impl Drop for Child {
    fn drop(&mut self) {
        if self.exit_code().is_none() && self.process.kill().is_ok() {
            let _ = self.process.wait();
        }
    }
}

/// Lets go of the children that have ended and that no script holds, so that none stays a zombie.
pub fn reap(vm: &mut Vm) {
    state(vm).children.retain(|child| {
        let is_held = Rc::strong_count(child) > 1;
        let Ok(mut child) = child.try_borrow_mut() else { return true };
        // Nobody can read what it writes any more, and a full pipe would keep it from ending.
        for pipe in child.outputs.iter().filter_map(|outlet| outlet.pipe.as_ref()).filter(|_| !is_held) {
            (0..16).take_while(|_| os::read_now(pipe, &mut [0; 4096]).is_ok_and(|count| count > 0)).for_each(drop);
        }
        child.exit_code().is_none()
    });
}

impl Outlet {
    /// Takes what the pipe has now, or a good part of it. Returns whether anything changed. This may collect.
    fn gather(&mut self, vm: &mut Vm) -> Io<bool> {
        let Some(pipe) = &self.pipe else { return Ok(false) };
        let held = self.gathered.len();
        vm.check_byte_count(held)?;
        vm.retrying(|_| Ok(self.gathered.resize(held + held.clamp(1024, PIECE), 0)?))?;
        let read = os::read_now(pipe, &mut self.gathered[held..]);
        self.gathered.truncate(held + read.as_ref().unwrap_or(&0));
        match read {
            Err(error) if is_passing(&error) => return Ok(false),
            Ok(count @ 1..) => vm.charge_bytes(count)?,
            _ => self.pipe = None,
        }
        Ok(true)
    }
}

impl Child {
    pub fn new(vm: &Vm, process: process::Child, input: Option<File>, outputs: [Option<File>; 2]) -> Self {
        Self {
            process,
            input,
            outputs: outputs.map(|pipe| Outlet { pipe, gathered: vm.heap.vector() }),
            exit_code: None,
        }
    }

    /// `None` while it runs. It is -1 if the host ignores SIGCHLD, or has waited for the child itself.
    pub fn exit_code(&mut self) -> Option<i32> {
        if self.exit_code.is_none() {
            self.exit_code = self.process.try_wait().map_or(Some(-1), |status| status.map(os::exit_code));
        }
        self.exit_code
    }

    pub fn gather(&mut self, vm: &mut Vm) -> Io<bool> {
        let [output, error] = &mut self.outputs;
        Ok(output.gather(vm)? | error.gather(vm)?)
    }

    fn pipes(&self) -> [Option<&File>; 2] {
        self.outputs.each_ref().map(|outlet| outlet.pipe.as_ref())
    }

    pub fn wait_until(&mut self, vm: &mut Vm, is_done: impl Fn(&mut Self) -> bool) -> Io {
        // A child that has closed its pipes is mostly about to end.
        let mut pause = Duration::from_micros(50);
        while !is_done(self) {
            vm.check_stop()?;
            if self.gather(vm)? {
                continue;
            }
            match self.pipes() {
                [None, None] => {
                    std::thread::sleep(pause);
                    pause = NAP.min(2 * pause);
                }
                pipes => os::wait(pipes, None, NAP),
            }
        }
        Ok(())
    }

    /// Sends all the bytes. It fails with `BrokenPipe` if the child closes its input first.
    pub fn send(&mut self, vm: &mut Vm, mut bytes: &[u8]) -> Io {
        while !bytes.is_empty() {
            vm.check_stop()?;
            let input = self.input.as_ref().ok_or(io::Error::from(ErrorKind::BrokenPipe))?;
            match os::write_now(input, &bytes[..bytes.len().min(PIECE)]) {
                Ok(count) => {
                    bytes = &bytes[count..];
                    vm.charge_bytes(count)?;
                }
                Err(error) if !is_passing(&error) => return Err(error.into()),
                Err(_) if self.gather(vm)? => {}
                Err(_) => os::wait(self.pipes(), self.input.as_ref(), NAP),
            }
        }
        Ok(())
    }
}
