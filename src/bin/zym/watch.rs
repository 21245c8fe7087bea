//! `--watch`: runs the program in slices, and between them reloads it if one of its files has changed.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use zym::{Error, ErrorKind, Program, Result, Source, Stdout, Step};

use crate::diagnostics;
use crate::runner::Runner;
use crate::texts::{Stamp, Texts};

/// About a millisecond of work.
const TIMESLICE: u64 = 200_000;
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// An editor may write a file in several steps, so it must stay as it is for this long.
const SETTLE: Duration = Duration::from_millis(30);
const SETTLE_TRIES: u32 = 10;
/// An edit that does not compile may be mended in a file that is not watched yet, such as a new module.
const RETRY_EVERY: Duration = Duration::from_millis(500);

struct Watcher<'a> {
    entry: &'a Path,
    files: Vec<(PathBuf, Stamp)>,
    looked: Instant,
    /// Why the files do not compile, and when that was last tried.
    fault: Option<(String, Instant)>,
}

#[cold]
#[inline(never)]
pub fn run(runner: &mut Runner, entry: &Path, program: &Program) -> Result<()> {
    let mut watcher = Watcher { entry, files: Vec::new(), looked: Instant::now(), fault: None };
    watcher.follow(program);
    runner.vm.set_timeslice(Some(TIMESLICE));
    let mut step = runner.vm.start::<()>(program)?;
    while let Step::Yielded(_) = step {
        watcher.look(runner)?;
        step = runner.vm.resume(())?;
    }
    if program.expects_call_of_main() {
        let (main, argv) = (runner.vm.global("main")?, runner.argv()?);
        let task = runner.vm.new_task(&main, (argv,))?;
        while let Step::Yielded(_) = runner.vm.resume_task::<()>(&task, ())? {
            watcher.look(runner)?;
        }
    }
    Ok(())
}

impl Watcher<'_> {
    /// A file that was watched already keeps the stamp from before it was read, so that no edit is missed.
    fn follow(&mut self, program: &Program) {
        let known = |path: &PathBuf| self.files.iter().find(|(known, _)| known == path).cloned();
        let watched = |path| known(path).unwrap_or_else(|| (path.clone(), Stamp::of(path)));
        self.files = program.files().iter().map(watched).collect();
    }

    /// Returns whether any has changed.
    fn stamp(&mut self) -> bool {
        let mut changed = false;
        for (path, stamp) in &mut self.files {
            let now = Stamp::of(path);
            changed |= std::mem::replace(stamp, now) != now;
        }
        changed
    }

    /// Fails only if the run must end.
    fn look(&mut self, runner: &mut Runner) -> Result<()> {
        if self.looked.elapsed() < LOOK_EVERY {
            return Ok(());
        }
        self.looked = Instant::now();
        // Somebody is watching. A failure shows again when the script prints.
        let _ = Stdout.flush();
        if self.stamp() {
            self.fault = None;
            for _ in 0..SETTLE_TRIES {
                thread::sleep(SETTLE);
                if !self.stamp() {
                    break;
                }
            }
        } else if self.fault.as_ref().is_none_or(|(_, tried)| tried.elapsed() < RETRY_EVERY) {
            return Ok(());
        }
        self.reload(runner)
    }

    fn reload(&mut self, runner: &mut Runner) -> Result<()> {
        let source = Source::file(self.entry).map(|source| runner.with_modules(source));
        let compiled = source.and_then(|source| runner.vm.compile(&source));
        let mut texts = Texts::default();
        let program = match compiled {
            Ok(program) => program,
            Err(error) if error.kind() == ErrorKind::Stopped => return Err(error),
            Err(error) => {
                let reported = self.fault.replace((error.to_string(), Instant::now()));
                if reported.is_none_or(|(text, _)| text != error.to_string()) {
                    refuse(runner, &texts, &error);
                }
                return Ok(());
            }
        };
        self.fault = None;
        self.follow(&program);
        texts.note(&program);
        match runner.vm.reload_keeping_modules(&program) {
            Ok(()) => {
                runner.texts.forget_entries();
                runner.texts.note(&program);
                diagnostics::say(&format!("zym: reloaded {}", self.entry.display()));
            }
            Err(error) if matches!(error.kind(), ErrorKind::Stopped | ErrorKind::Fuel) => return Err(error),
            Err(error) => refuse(runner, &texts, &error),
        }
        Ok(())
    }
}

fn refuse(runner: &Runner, texts: &Texts, error: &Error) {
    diagnostics::report(&runner.vm, texts, error, None);
    diagnostics::say("zym: the old code goes on");
}
