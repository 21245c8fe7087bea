//! `--debug`, `--profile` and `--coverage`: what goes on around a run.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::io::{self, Write};
use std::path::Path;

use zym::Profile;

use crate::options::has_extension;
use crate::runner::Runner;
use crate::saving::{self, Mode};
use crate::{Exit, Outcome, diagnostics};

/// A prime, so that it does not keep step with work that is done every millisecond.
const HERTZ: u32 = 997;
const ROWS: usize = 15;
/// How `--debug` starts the line that gives the port and the token. `--dap` looks for it.
pub const ANNOUNCEMENT: &str = "zym: waiting for a debugger on port ";
pub const BEFORE_TOKEN: &str = " with the token ";

/// Call before compiling, since the code has to keep its variables. Gives the line that announces the debug server.
#[cold]
pub fn prepare(runner: &mut Runner) -> Outcome<Option<String>> {
    if runner.options.coverage.is_some() {
        runner.vm.start_coverage().map_err(|error| runner.fail(&error))?;
    }
    let Some(port) = runner.options.debug else { return Ok(None) };
    let mut bits = [0; 16];
    getrandom::fill(&mut bits).map_err(|error| Exit::failure(&format!("Cannot make a token: {error}")))?;
    let token = format!("{:032x}", u128::from_le_bytes(bits));
    let server = runner.vm.debug_listen(port, &token).map_err(|error| runner.fail(&error))?;
    let announcement = format!("{ANNOUNCEMENT}{}{BEFORE_TOKEN}{token}", server.port());
    crate::stop::leave_out(move || server.time_paused());
    Ok(Some(announcement))
}

/// Writes what was measured, however the run ends.
#[cold]
pub fn around(runner: &mut Runner, announcement: Option<String>, run: impl FnOnce(&mut Runner) -> Outcome) -> Outcome {
    if let Some(announcement) = announcement {
        diagnostics::say(&announcement);
        runner.vm.debug_wait();
    }
    if runner.options.profile.is_some() {
        runner.vm.start_profile(HERTZ).map_err(|error| runner.fail(&error))?;
    }
    let outcome = run(runner);
    let mut saved = Ok(());
    if let Some(profile) = runner.vm.stop_profile() {
        // A failure of this shows again at the end.
        _ = zym::Stdout.flush();
        diagnostics::say(&summary(&profile));
        if let Some(Some(path)) = &runner.options.profile {
            saved = save(path, |file| match has_extension(path, "svg") {
                true => draw_flame_graph(&profile, file),
                false => file.write_all(profile.to_folded().as_bytes()),
            });
        }
    }
    if let Some((counts, path)) = runner.vm.stop_coverage().zip(runner.options.coverage.as_ref()) {
        saved = saved.and(save(path, |file| file.write_all(counts.as_bytes())));
    }
    if outcome == Err(Exit::Chosen(0)) { saved.and(outcome) } else { outcome.and(saved) }
}

fn save(path: &Path, write: impl FnOnce(&mut std::fs::File) -> io::Result<()>) -> Outcome {
    let failure = |error| Exit::failure(&format!("Cannot write \"{}\": {error}", path.display()));
    saving::save(path, Mode::Data, write).map_err(failure)
}

fn draw_flame_graph(profile: &Profile, file: impl Write) -> io::Result<()> {
    let folded = profile.to_folded();
    // The drawing is refused without any sample.
    let lines = if folded.is_empty() { "<no samples> 1" } else { &folded }.lines();
    let mut options = inferno::flamegraph::Options::default();
    (options.title, options.deterministic) = ("Zym profile".into(), true);
    inferno::flamegraph::from_lines(&mut options, lines, io::BufWriter::new(file))
}

fn summary(profile: &Profile) -> String {
    let stacks: Vec<_> = profile.stacks().collect();
    let all: u64 = stacks.iter().map(|stack| stack.1).sum();
    if all == 0 {
        return "zym: the run was too short for the profiler to take a sample".into();
    }
    let functions = stacks.iter().map(|(frames, count)| (frames.iter().map(|frame| frame.function).collect(), *count));
    // The time of a native or of the collector is that of the line which caused it.
    let lines = stacks.iter().map(|(frames, count)| (frames.iter().filter_map(|frame| frame.line).collect(), *count));
    format!(
        "zym: {all} samples in {:.2} s\n\n   own   total  function\n{}\n   own   total  line\n{}",
        all as f64 / f64::from(HERTZ),
        table(functions, all, |name| name.into()),
        table(lines, all, |(file, line)| format!("{file}:{line}")).trim_end(),
    )
}

/// The dearest items of the stacks. One that recurs in a stack counts once towards its total.
fn table<T: Copy + Ord + Hash>(stacks: impl Iterator<Item = (Vec<T>, u64)>, all: u64, name: fn(T) -> String) -> String {
    let mut shares = HashMap::<T, (u64, u64)>::new();
    for (items, count) in stacks {
        items.last().into_iter().for_each(|&item| shares.entry(item).or_default().0 += count);
        items
            .into_iter()
            .collect::<HashSet<_>>()
            .into_iter()
            .for_each(|item| shares.entry(item).or_default().1 += count);
    }
    let mut rows: Vec<_> = shares.into_iter().map(|(item, share)| (std::cmp::Reverse(share), item)).collect();
    rows.sort_unstable();
    let percent = |count| 100.0 * count as f64 / all as f64;
    let row = |(share, item): (std::cmp::Reverse<(u64, u64)>, T)| {
        format!("{:5.1}%  {:5.1}%  {}\n", percent(share.0.0), percent(share.0.1), name(item))
    };
    rows.into_iter().take(ROWS).map(row).collect()
}
