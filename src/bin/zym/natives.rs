//! What the command adds to the language: `print`, `clock`, `sleep` and `args`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use zym::{Context, Error, Result, Stdout, Step, Value};

use crate::options::Options;
use crate::stop::{self, Reason};

/// How long `sleep` goes without looking for a request to stop.
const NAP: Duration = Duration::from_millis(20);

pub fn define(context: &mut Context, options: &Options) -> Result<()> {
    let watch = options.watch;
    context.register_variadic("print", print)?;
    if options.debug.is_some() {
        // Somebody is watching, though the output may be a pipe.
        context.register_variadic("print", |context| {
            print(context).and_then(|()| Stdout.flush().or_else(|error| output_failed(context, &error)))
        })?;
    }
    context.register("clock", || ProcessTime::try_now().map(|time| time.as_duration().as_secs_f64()))?;
    context.register("sleep", move |context: &mut Context, milliseconds: Value| {
        let milliseconds = context.convert(milliseconds).map_err(|_| Error::new("sleep() requires a number"))?;
        let step = if watch { turn_of_watcher(context) } else { Step::Finished(()) };
        sleep(context, milliseconds).map(|()| step)
    })?;
    if watch {
        for (module, name) in [("Time", "sleep"), ("System", "sleep"), ("System", "sleepUsec")] {
            yield_after(context, module, name)?;
        }
    }
    define_arguments(context, options)
}

pub fn define_arguments(context: &mut Context, options: &Options) -> Result<()> {
    context.set_global("args", options.arguments.iter().map(OsString::as_os_str).collect::<Vec<_>>())
}

/// The watcher gets a look after a sleep, so that what runs next is what has been saved meanwhile.
fn turn_of_watcher(context: &mut Context) -> Step<()> {
    if context.can_yield() { Step::Yielded(Value::NULL) } else { Step::Finished(()) }
}

/// Gives the watcher its turn after a module's own way to sleep, if the module has been granted.
fn yield_after(context: &mut Context, module: &str, name: &str) -> Result<()> {
    let Ok(members) = context.global::<Value>(module) else { return Ok(()) };
    let sleep: Value = context.get(&members, name)?;
    let watched = context.new_function(name, move |context: &mut Context, time: Value| {
        let step = turn_of_watcher(context);
        context.call_value::<()>(&sleep, (time,)).map(|()| step)
    })?;
    context.set(&members, name, watched)
}

fn print(context: &mut Context) -> Result<()> {
    let mut line = context.format_arguments()?;
    line.push(b'\n');
    Stdout.write_all(&line).or_else(|error| output_failed(context, &error))
}

#[cold]
fn output_failed(context: &mut Context, error: &io::Error) -> Result<()> {
    if error.kind() != io::ErrorKind::BrokenPipe {
        return Err(Error::new(format!("Cannot write to standard output: {error}")));
    }
    stop::request(Reason::ClosedPipe);
    context.check_stop()
}

fn sleep(context: &mut Context, milliseconds: f64) -> Result<()> {
    if milliseconds < 0.0 {
        return Err(Error::new("sleep() requires a number of milliseconds that is not negative"));
    }
    Stdout.flush().or_else(|error| output_failed(context, &error))?;
    // `max` turns NaN into no time at all.
    let time = Duration::try_from_secs_f64(milliseconds.max(0.0) / 1000.0).unwrap_or(Duration::MAX);
    let start = Instant::now();
    loop {
        context.check_stop()?;
        match time.saturating_sub(start.elapsed()) {
            Duration::ZERO => return Ok(()),
            left => thread::sleep(left.min(NAP)),
        }
    }
}
