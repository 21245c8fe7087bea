//! The debug server, coverage and the profiler.

use std::time::Duration;

use super::{Context, Error, Result};
use crate::debug;

/// What [`Context::debug_listen`] has started. Any thread may use it, and dropping it changes nothing.
#[derive(Clone, Debug)]
pub struct DebugServer {
    port: u16,
    pauses: debug::PauseClock,
}

impl DebugServer {
    /// The port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// How long scripts have waited for a debugger so far, for a watchdog to leave out.
    pub fn time_paused(&self) -> Duration {
        self.pauses.total()
    }
}

/// Where the time went. See [`Context::start_profile`].
#[derive(Clone, Debug)]
pub struct Profile(Vec<debug::Stack>);

/// A function in one of the stacks of a [`Profile`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ProfileFrame<'a> {
    /// With its file and first line added, if it has no name of its own or shares that with another function.
    pub function: &'a str,
    /// The file and the line of the call that it was making, or else of its loop or its own start. A native has none.
    pub line: Option<(&'a str, u32)>,
}

impl Profile {
    /// Each stack that was sampled, from the outermost call, with its number of samples.
    pub fn stacks(&self) -> impl Iterator<Item = (Vec<ProfileFrame<'_>>, u64)> {
        fn frame(frame: &debug::Frame) -> ProfileFrame<'_> {
            ProfileFrame { function: &frame.name, line: frame.place.as_ref().map(|(file, line)| (&**file, *line)) }
        }
        self.0.iter().map(|(frames, samples)| (frames.iter().map(frame).collect(), *samples))
    }

    /// One line for each stack of functions, such as `<script>;update;move 12`, as flame graph tools read them.
    pub fn to_folded(&self) -> String {
        debug::folded(&self.0)
    }
}

/// Debugging, coverage and profiling. These need the `debugger` feature.
impl Context {
    /// Lets one debugger at a time attach on 127.0.0.1; port 0 picks a free one. Whoever has the token can do all that
    /// this VM's scripts can. Source that is compiled from now on keeps all its variables.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let server = vm.debug_listen(0, "a secret that nobody can guess")?;
    /// println!("Attach to port {}", server.port());
    /// vm.debug_poll();
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn debug_listen(&mut self, port: u16, token: &str) -> Result<DebugServer> {
        let listening = debug::listen(self.vm_mut(), port, token.as_bytes());
        let refusal = |error| Error::new(format!("Cannot listen for a debugger on port {port}: {error}"));
        listening.map(|(port, pauses)| DebugServer { port, pauses }).map_err(refusal)
    }

    /// Waits until a debugger has attached and set its breakpoints, or has gone again. A stop request ends the wait.
    pub fn debug_wait(&mut self) {
        debug::wait(self.vm_mut());
    }

    /// Answers the debugger's requests. Call it often while no script runs; a running one does so by itself.
    pub fn debug_poll(&mut self) {
        debug::poll(self.vm_mut());
    }

    /// Ends the debug server, as dropping the VM does.
    pub fn debug_close(&mut self) {
        debug::close(self.vm_mut());
    }

    /// Starts to count how often each line and function runs. Start it before compiling. It cannot be on together with
    /// the debug server.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// vm.start_coverage()?;
    /// let program = vm.compile(&zym::Source::new("rules.zym", "func unused() {\n    return 1\n}"))?;
    /// vm.run::<()>(&program)?;
    /// assert!(vm.stop_coverage().unwrap().contains("FNDA:0,unused"));
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn start_coverage(&mut self) -> Result<()> {
        let is_started = debug::start_coverage(self.vm_mut());
        is_started.then_some(()).ok_or_else(|| Error::new("Cannot start coverage: it or a debugger is on already"))
    }

    /// Gives the counts as the text of an LCOV file; `None` if coverage was not on.
    pub fn stop_coverage(&mut self) -> Option<String> {
        debug::stop_coverage(self.vm_mut())
    }

    /// Starts to sample running scripts so many times a second, from 1 to 100,000. A thread keeps the time.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// vm.register("rest", || std::thread::sleep(std::time::Duration::from_millis(200)))?;
    /// vm.start_profile(1000)?;
    /// vm.eval::<()>("func work() { rest() }; work()")?;
    /// assert!(vm.stop_profile().unwrap().to_folded().contains("<script>;work;rest "));
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn start_profile(&mut self, hertz: u32) -> Result<()> {
        let started = debug::start_profile(self.vm_mut(), hertz);
        started.map_err(|error| Error::new(format!("Cannot start the profiler: {error}")))
    }

    /// `None` if the profiler was not on.
    pub fn stop_profile(&mut self) -> Option<Profile> {
        debug::stop_profile(self.vm_mut()).map(Profile)
    }
}
