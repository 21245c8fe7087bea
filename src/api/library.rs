//! What a host shares with the library's modules: buffers, the random seed, exit codes and the terminal.

use super::{Context, Error, ErrorKind, Result, Stdout, Value};
use crate::vm::{Buffer, Fault, exit_code};
use crate::{engine, stdlib};

/// Buffers and random numbers.
impl Context {
    /// A script's `Buffer` with a copy of these bytes.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let pixels = vm.new_buffer(&[1, 2, 3])?;
    /// vm.set_global("pixels", &pixels)?;
    /// vm.buffer_mut(&pixels).unwrap()[0] = 9;
    /// vm.eval::<()>("pixels.reverse()")?;
    /// assert_eq!(vm.buffer(&pixels), Some(&[3, 2, 9][..]));
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn new_buffer(&mut self, bytes: &[u8]) -> Result<Value> {
        let vm = self.vm_mut();
        let made = vm.host_creates(crate::heap::Value::NULL, |vm| stdlib::host_buffer(vm, bytes.len()));
        let buffer = made.and_then(|buffer| vm.serving_host(|vm| Value::keep(vm, buffer)));
        let buffer = buffer.map_err(|_| Error::from_fault(vm, Fault::OutOfMemory))?;
        self.buffer_mut(&buffer).expect("it was just made").copy_from_slice(bytes);
        Ok(buffer)
    }

    /// A buffer's own bytes. `None` for any other value, and for one of another VM.
    pub fn buffer<'a>(&'a self, value: &'a Value) -> Option<&'a [u8]> {
        // SAFETY: the value keeps the buffer alive, and changing it takes a mutable borrow of the context.
        Buffer::of(value.raw(self.vm())?).map(|buffer| unsafe { &*buffer.raw() })
    }

    /// As [`Self::buffer`], to write.
    pub fn buffer_mut<'a>(&'a mut self, value: &'a Value) -> Option<&'a mut [u8]> {
        // SAFETY: the value keeps the buffer alive, and every other use of it takes a borrow of the context.
        Buffer::of(value.raw(self.vm())?).map(|buffer| unsafe { &mut *buffer.raw() })
    }

    /// Has `random()` and the rest of the default generator start again from `seed`. Without this call the seed is 0,
    /// or comes from the system with [`Permission::System`](super::Permission::System).
    pub fn set_random_seed(&mut self, seed: u64) {
        stdlib::set_random_seed(self.vm_mut(), seed);
    }
}

impl Error {
    /// The code, if the run ended by `Process.exit`. The kind of such an error is [`ErrorKind::Stopped`].
    pub fn exit_code(&self) -> Option<u8> {
        exit_code(self.message().as_bytes()).filter(|_| self.kind() == ErrorKind::Stopped)
    }
}

impl Stdout {
    /// Undoes the styles, hidden cursor, second screen and raw mode that scripts have left changed through `Console`.
    /// Dropping a VM does that for its own; this is for a process that must end, or report an error, before then.
    pub fn restore_terminal(self) {
        engine::restore_console();
    }
}
