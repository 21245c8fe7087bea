//! Packed values and snapshots.

use super::conversion::{read, write};
use super::{Context, Error, FromValue, IntoValue, Result};
use crate::saving::{self, Failure};

/// Saving.
impl Context {
    /// Stores a value and all that it reaches in bytes that any VM of any later release can unpack. Sharing, cycles
    /// and the order of keys are kept. What cannot be packed, such as a function, is an error that gives its path.
    ///
    /// ```
    /// let (mut old, mut new) = (zym::Vm::new(), zym::Vm::new());
    /// let hero: zym::Value = old.eval("struct Hero { name; hp }\nHero(\"Ann\", 7)")?;
    /// let bytes = old.pack(&hero)?;
    ///
    /// new.eval::<()>("struct Hero { level; name }")?;
    /// let hero: zym::Value = new.unpack(&bytes)?;
    /// assert_eq!(new.display(&hero)?, "Hero { level: null, name: Ann }");
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn pack(&mut self, value: impl IntoValue) -> Result<Vec<u8>> {
        let vm = self.begin();
        vm.collection_point();
        let value = write(vm, value)?;
        saving::pack(vm, value).map_err(|failure| self.failure_to_save(failure))
    }

    /// A copy of a packed value. Its structs, classes and enums are found by module and name, and their members by
    /// name. Bytes that are cut, damaged or of another kind are an error of the kind
    /// [`Bytecode`](super::ErrorKind::Bytecode).
    pub fn unpack<T: FromValue>(&mut self, bytes: &[u8]) -> Result<T> {
        let vm = self.begin();
        vm.collection_point();
        let value = saving::unpack(vm, bytes).map_err(|failure| self.failure_to_save(failure))?;
        read(self.vm_mut(), value)
    }

    /// Stores the whole state of the scripts: their code, globals and modules, suspended runs, and all that those
    /// reach. A [`Value`](super::Value) that only Rust holds is no part of it. It fails in a native.
    ///
    /// ```
    /// let (mut old, mut new) = (zym::Vm::new(), zym::Vm::new());
    /// old.eval::<()>("var tale = Fiber.new(() => { Fiber.yield(\"Once\"); return \"upon\" })\nvar first = tale.call()")?;
    /// let bytes = old.snapshot()?;
    ///
    /// new.restore(&bytes)?;
    /// assert_eq!(new.eval::<String>("tale.call()")?, "upon");
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn snapshot(&mut self) -> Result<Vec<u8>> {
        saving::snapshot(self.begin()).map_err(|failure| self.failure_to_save(failure))
    }

    /// Replaces the whole state of the scripts with a snapshot's, or fails and changes nothing. Define the natives,
    /// types and closures that it names first. Limits and permissions stay, and so do the values that Rust holds, but a
    /// script function from before can no longer be called.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        saving::restore(self.begin(), bytes).map_err(|failure| self.failure_to_save(failure))
    }

    fn failure_to_save(&mut self, failure: Failure) -> Error {
        match failure {
            Failure::Fault(fault) => Error::from_fault(self.vm_mut(), fault),
            Failure::Bytes(report) => Error::from_report(&report),
            Failure::Reported => self.failure(),
        }
    }
}
