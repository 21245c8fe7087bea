//! A script's request to exit. It ends the run as a stop does, and lasts until the host starts another.

use crate::vm::{ErrorKind, Fault, Vm};

const EXIT: &str = "The script asked to exit with the code ";

/// The code, if this message of a stop is that of an exit. No script can raise an error of that kind by itself.
pub fn exit_code(message: &[u8]) -> Option<u8> {
    str::from_utf8(message).ok()?.strip_prefix(EXIT)?.parse().ok()
}

impl Vm {
    #[cold]
    pub fn exit(&mut self, code: u8) -> Fault {
        self.meter.exit = Some(code);
        self.poll_soon();
        self.raise(ErrorKind::Stopped, format_args!("{EXIT}{code}"))
    }

    /// Call before a run starts or is resumed.
    #[inline]
    pub(super) fn forget_exit_if_idle(&mut self) {
        if !self.is_running() {
            self.meter.exit = None;
        }
    }
}
