//! Gathering samples of the stack, and naming what is in them.

use std::any::Any;
use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};

use super::lossy;
use crate::bytecode::{FunctionId, Program, Target, lines};
use crate::vm::{Call, Recorder, Vm};

const MOST_HERTZ: u32 = 100_000;
/// Of a deeper stack only the innermost calls are kept, so that a sample takes little time.
const MOST_CALLS: usize = 256;

/// A function in a sample.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Frame {
    /// With its file and first line added if it has no name of its own, or shares that with another function.
    pub name: String,
    pub place: Option<Place>,
}

/// A file, and the line that was running in it.
pub type Place = (String, u32);

/// The calls from the outermost, and the ticks that they got.
pub type Stack = (Vec<Frame>, u64);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Site {
    /// The program is given by its address. The last field is whether it stood at a check point, and not in a call.
    Script(usize, FunctionId, Target, bool),
    /// An index into the names of natives.
    Native(usize),
    Collector,
    Deeper,
}

struct Profiler {
    programs: HashMap<usize, Arc<Program>>,
    natives: HashMap<Vec<u8>, usize>,
    /// The sites are from the innermost.
    samples: HashMap<Vec<Site>, u64>,
    /// Dropping the sender ends the thread.
    ticker: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Recorder for Profiler {
    fn record(&mut self, vm: &Vm, ticks: u32, is_collector: bool) {
        let mut sites = Vec::from_iter(is_collector.then_some(Site::Collector));
        for (index, call) in vm.calls(None).take(MOST_CALLS + 1).enumerate() {
            sites.push(match call {
                _ if index == MOST_CALLS => Site::Deeper,
                Call::Script(call) => {
                    let program = call.function.get().unit.get().shared_program();
                    self.programs.entry(Arc::as_ptr(program).addr()).or_insert_with(|| program.clone());
                    Site::Script(Arc::as_ptr(program).addr(), call.function.id, call.pc(), index == 0)
                }
                Call::Native(native) => {
                    let next = self.natives.len();
                    Site::Native(*self.natives.entry_ref(native.name()).or_insert(next))
                }
            });
        }
        *self.samples.entry(sites).or_default() += u64::from(ticks);
    }
}

impl Drop for Profiler {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.ticker.take() {
            drop(sender);
            _ = thread.join();
        }
    }
}

pub fn start_profile(vm: &mut Vm, hertz: u32) -> io::Result<()> {
    if !(1..=MOST_HERTZ).contains(&hertz) {
        return Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            format!("the rate must be from 1 to {MOST_HERTZ} hertz"),
        ));
    }
    let (ticks, (sender, ended)) = (Arc::<AtomicU32>::default(), mpsc::channel());
    let (own, period) = (ticks.clone(), Duration::from_secs(1) / hertz);
    let thread = thread::Builder::new().name("zym profiler".into()).spawn(move || {
        // It counts by the clock, so a late wake-up loses no time.
        let (start, mut counted) = (Instant::now(), 0);
        while ended.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
            let due = start.elapsed().as_nanos() / period.as_nanos();
            own.fetch_add((due - std::mem::replace(&mut counted, due)) as u32, Relaxed);
        }
    })?;
    let (programs, natives, samples) = Default::default();
    match vm.start_sampling(Box::new(Profiler { programs, natives, samples, ticker: Some((sender, thread)) }), ticks) {
        true => Ok(()),
        false => {
            Err(io::Error::new(io::ErrorKind::AlreadyExists, "the profiler is on already, or a finalizer is running"))
        }
    }
}

/// `None` if the profiler was not on.
pub fn stop_profile(vm: &mut Vm) -> Option<Vec<Stack>> {
    let profiler = (vm.stop_sampling()? as Box<dyn Any>).downcast::<Profiler>().ok()?;
    let sites: HashSet<Site> = profiler.samples.keys().flatten().copied().collect();
    let described: Vec<_> = sites.into_iter().filter_map(|site| Some((site, profiler.describe(site)?))).collect();
    let mut homes = HashMap::<_, HashSet<_>>::new();
    described.iter().for_each(|(_, (frame, home))| _ = homes.entry(&frame.name).or_default().insert(home));
    let named = described.iter().map(|(site, (frame, home))| match home {
        Some((file, line)) if homes[&frame.name].len() > 1 || matches!(&*frame.name, "<anon>" | "<module>") => {
            (site, Frame { name: format!("{} ({file}:{line})", frame.name), ..frame.clone() })
        }
        _ => (site, frame.clone()),
    });
    let (frames, mut stacks): (HashMap<_, _>, HashMap<_, u64>) = (named.collect(), HashMap::new());
    for (sites, ticks) in &profiler.samples {
        let stack: Vec<_> = sites.iter().rev().filter_map(|site| frames.get(site).cloned()).collect();
        *stacks.entry(stack).or_default() += ticks;
    }
    Some(stacks.into_iter().filter(|(stack, _)| !stack.is_empty()).collect())
}

impl Profiler {
    /// A site's frame, and where its function is declared. `None` for a function that the compiler made.
    fn describe(&self, site: Site) -> Option<(Frame, Option<Place>)> {
        let nameless = |name: String| Some((Frame { name, place: None }, None));
        let (program, id, pc, is_at_check_point) = match site {
            Site::Script(program, id, pc, is_at_check_point) => (&self.programs[&program], id, pc, is_at_check_point),
            Site::Native(index) => return nameless(lossy(self.natives.iter().find(|it| *it.1 == index)?.0)),
            Site::Collector => return nameless("<collector>".into()),
            Site::Deeper => return nameless("<deeper calls>".into()),
        };
        let (function, name) = (&program.functions[id as usize], lossy(lines::function_name(program, id)));
        if lines::is_hidden_function(program, function) {
            return nameless(name).filter(|_| program.is_library);
        }
        let Some(&position) = function.positions.get(pc as usize) else { return nameless(name) };
        let first_line = function.debug.as_ref().map_or(function.positions[0].line, |debug| debug.first_line);
        // A check point stands for a whole round of its loop, or for all of its function that is in no loop.
        let jumps_back = function.code.iter().enumerate().skip(pc as usize).rfind(|(_, it)| it.target() == Some(pc));
        let line = match jumps_back {
            _ if !is_at_check_point => position.line,
            Some((jump, _)) => function.positions[jump].line,
            None => first_line,
        };
        let file = position.file.map_or_else(|| "<text>".into(), |file| lossy(program.strings.get(file)));
        Some((Frame { name, place: Some((file.clone(), line)) }, Some((file, first_line))))
    }
}

/// One line for each stack of functions, as flame graph tools read them: `outer;inner 12`.
pub fn folded(stacks: &[Stack]) -> String {
    let mut lines = BTreeMap::<_, u64>::new();
    for (frames, ticks) in stacks {
        let names: Vec<_> = frames.iter().map(|frame| frame.name.replace([';', '\n', '\r'], "_")).collect();
        *lines.entry(names.join(";")).or_default() += ticks;
    }
    lines.iter().map(|(names, ticks)| format!("{names} {ticks}\n")).collect()
}
