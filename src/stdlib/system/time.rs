//! `Time`: clocks, sleep and the calendar.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::{NAP, child, console};
use crate::heap::Value;
use crate::stdlib::failure::{Attempt, Trouble, or_give};
use crate::stdlib::members::members;
use crate::vm::{Outcome, Vm};

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const FIELDS: [&str; 7] = ["year", "month", "day", "weekday", "hour", "minute", "second"];

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Date,
    Time,
    Both,
}

members! {
    pub static MODULE = restartable "Time." {
        "now", 0..=0 => |_| Ok(Timestamp::now().as_duration().as_secs_f64().into());
        "clock", 0..=0 => |_| Ok(ProcessTime::try_now().map_or(0.0, |time| time.as_duration().as_secs_f64()).into());
        "ticksMsec", 0..=0 => |_| Ok((START.elapsed().as_millis() as f64).into());
        "ticksUsec", 0..=0 => |_| Ok((START.elapsed().as_micros() as f64).into());
        "sleep", 1..=1 => |vm| sleep(vm, 1e3);
        "datetime", 0..=1 => |vm| now(vm).and_then(|(now, dst)| to_map(vm, now, Part::Both, true, Some(dst)));
        "date", 0..=1 => |vm| now(vm).and_then(|(now, dst)| to_map(vm, now, Part::Date, true, Some(dst)));
        "timeOfDay", 0..=1 => |vm| now(vm).and_then(|(now, _)| to_map(vm, now, Part::Time, true, None));
        "datetimeString", 0..=2 => |vm| now(vm).and_then(|(now, _)| to_text(vm, now, Part::Both));
        "dateString", 0..=1 => |vm| now(vm).and_then(|(now, _)| to_text(vm, now, Part::Date));
        "timeString", 0..=1 => |vm| now(vm).and_then(|(now, _)| to_text(vm, now, Part::Time));
        "datetimeFromUnix", 1..=1 => |vm| stamp_arg(vm).and_then(|moment| to_map(vm, moment, Part::Both, true, None));
        "dateFromUnix", 1..=1 => |vm| stamp_arg(vm).and_then(|moment| to_map(vm, moment, Part::Date, true, None));
        "timeOfDayFromUnix", 1..=1 => |vm| stamp_arg(vm).and_then(|moment| to_map(vm, moment, Part::Time, true, None));
        "datetimeStringFromUnix", 1..=2 => |vm| stamp_arg(vm).and_then(|moment| to_text(vm, moment, Part::Both));
        "dateStringFromUnix", 1..=1 => |vm| stamp_arg(vm).and_then(|moment| to_text(vm, moment, Part::Date));
        "timeStringFromUnix", 1..=1 => |vm| stamp_arg(vm).and_then(|moment| to_text(vm, moment, Part::Time));
        "unixFromDatetime", 1..=1 => |vm| or_give(vm, Value::NULL, |vm| map_arg(vm).map(to_stamp));
        "datetimeStringFromDatetime", 1..=2 => |vm| or_give(vm, Value::NULL, |vm| {
            vm.optional_flag_arg(1)?;
            let moment = map_arg(vm)?;
            Ok(to_text(vm, moment, Part::Both)?)
        });
        "unixFromDatetimeString", 1..=1 => |vm| or_give(vm, Value::NULL, |vm| text_arg(vm).map(to_stamp));
        "datetimeFromDatetimeString", 1..=2 => |vm| or_give(vm, Value::NULL, |vm| {
            let (weekday, moment) = (vm.optional_flag_arg(1)?, text_arg(vm)?);
            Ok(to_map(vm, moment, Part::Both, weekday, None)?)
        });
        "timezone", 0..=0 => |vm| {
            let zone = TimeZone::system();
            let now = zone.to_offset_info(Timestamp::now());
            let name = vm.string_of(now.abbreviation().as_bytes())?;
            vm.map_of(&[("bias", Value::int(now.offset().seconds() / 60)), ("name", name)])
        };
        "offsetString", 1..=1 => |vm| {
            let offset = vm.integer_arg(0)?;
            let (sign, minutes) = (if offset < 0 { '-' } else { '+' }, offset.unsigned_abs());
            vm.string_of(format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60).as_bytes())
        };
    }
}

/// Sleeps for the first argument, of which a second has `per_second`.
pub fn sleep(vm: &mut Vm, per_second: f64) -> Outcome {
    // `max` turns NaN into no time at all.
    let time = Duration::try_from_secs_f64(vm.number_arg(0)?.max(0.0) / per_second).unwrap_or(Duration::MAX);
    console::flush(vm)?;
    let start = Instant::now();
    loop {
        child::reap(vm);
        vm.check_stop()?;
        match time.saturating_sub(start.elapsed()) {
            Duration::ZERO => return Ok(Value::NULL),
            left => std::thread::sleep(left.min(NAP)),
        }
    }
}

/// The time in the zone that the first argument chooses, and whether that is summer time.
fn now(vm: &mut Vm) -> Outcome<(DateTime, bool)> {
    let (zone, now) = (if vm.optional_flag_arg(0)? { TimeZone::UTC } else { TimeZone::system() }, Timestamp::now());
    Ok((zone.to_datetime(now), zone.to_offset_info(now).dst().is_dst()))
}

/// `None` outside the years 1 to 9999.
fn later_by(moment: DateTime, seconds: i64) -> Option<DateTime> {
    moment.checked_add(SignedDuration::from_secs(seconds)).ok().filter(|moment| moment.year() >= 1)
}

fn stamp_arg(vm: &mut Vm) -> Outcome<DateTime> {
    let stamp = vm.number_arg(0)?.floor();
    let moment = (stamp.abs() < 1e12).then(|| later_by(EPOCH, stamp as i64)).flatten();
    moment.ok_or_else(|| vm.reject(format_args!("was given seconds out of range: the years are 1 to 9999")))
}

fn to_stamp(moment: DateTime) -> Value {
    (moment.duration_since(EPOCH).as_secs() as f64).into()
}

fn to_map(vm: &mut Vm, moment: DateTime, part: Part, has_weekday: bool, dst: Option<bool>) -> Outcome {
    let weekday = moment.weekday().to_sunday_zero_offset();
    let small = [moment.month(), moment.day(), weekday, moment.hour(), moment.minute(), moment.second()];
    let values = [moment.year()].into_iter().chain(small.map(i16::from)).map(|value| Value::int(value.into()));
    let mut entries: Vec<_> = FIELDS.into_iter().zip(values).collect();
    match part {
        Part::Date => entries.truncate(4),
        Part::Time => drop(entries.drain(..4)),
        Part::Both => entries.retain(|entry| has_weekday || entry.0 != "weekday"),
    }
    entries.extend(dst.map(|dst| ("dst", dst.into())));
    vm.map_of(&entries)
}

/// The second argument says whether a space joins the two parts.
fn to_text(vm: &mut Vm, moment: DateTime, part: Part) -> Outcome {
    let date = format!("{:04}-{:02}-{:02}", moment.year(), moment.month(), moment.day());
    let time = format!("{:02}:{:02}:{:02}", moment.hour(), moment.minute(), moment.second());
    let text = match part {
        Part::Date => date,
        Part::Time => time,
        Part::Both => format!("{date}{}{time}", if vm.optional_flag_arg(1)? { ' ' } else { 'T' }),
    };
    vm.string_of(text.as_bytes())
}

fn moment_of([year, month, day, hour, minute, second]: [i64; 6]) -> Option<DateTime> {
    let small = |field: i64| i8::try_from(field).ok();
    let year = i16::try_from(year).ok().filter(|&year| year >= 1)?;
    DateTime::new(year, small(month)?, small(day)?, small(hour)?, small(minute)?, small(second)?, 0).ok()
}

fn map_arg(vm: &mut Vm) -> Attempt<DateTime> {
    let (map, mut fields) = (vm.map_arg(0)?, [1970.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    for (field, name) in fields.iter_mut().zip(FIELDS.into_iter().filter(|&name| name != "weekday")) {
        let value = vm.load(map.get_text(name.as_bytes()).unwrap_or(Value::NULL))?;
        if !value.is_null() {
            let wrong = || vm.reject(format_args!("requires a number as {name}, not {}", vm.type_phrase(value)));
            *field = value.as_number().ok_or_else(wrong)?;
        }
    }
    let is_whole = fields.iter().all(|field| field.trunc() == *field);
    moment_of(fields.map(|field| field as i64)).filter(|_| is_whole).ok_or_else(|| {
        let [year, month, day, hour, minute, second] = fields.map(crate::heap::number::display);
        let moment = format!("year {year}, month {month}, day {day}, hour {hour}, minute {minute}, second {second}");
        Trouble::failure("invalid", format!("There is no such moment: {moment}"))
    })
}

fn text_arg(vm: &mut Vm) -> Attempt<DateTime> {
    let text = vm.string_arg(0)?;
    vm.charge_items(text.len())?;
    parse(text.bytes()).ok_or_else(|| {
        let forms = "a real one like 2024-02-29 or 2024-02-29T13:05:00Z is needed";
        Trouble::failure("invalid", format!("Cannot read the date \"{}\": {forms}", text.quoted()))
    })
}

/// In UTC. The crate's own parser accepts many more forms than the manual does.
fn parse(mut text: &[u8]) -> Option<DateTime> {
    /// Takes one of `marks`, if there are any, and then a number of `width` digits.
    fn field(text: &mut &[u8], marks: &[u8], width: usize) -> Option<i64> {
        if !marks.is_empty() {
            marks.contains(text.split_off_first()?).then_some(())?;
        }
        text.split_off(..width)?
            .iter()
            .try_fold(0, |sum, &byte| Some(sum * 10 + i64::from(char::from(byte).to_digit(10)?)))
    }
    let text = &mut text;
    let (year, month, day) = (field(text, b"", 4)?, field(text, b"-", 2)?, field(text, b"-", 2)?);
    if text.is_empty() {
        return moment_of([year, month, day, 0, 0, 0]);
    }
    let moment = moment_of([year, month, day, field(text, b"T ", 2)?, field(text, b":", 2)?, field(text, b":", 2)?])?;
    if text.starts_with(b".") {
        field(text, b".", 1)?;
        *text = &text[text.iter().take_while(|byte| byte.is_ascii_digit()).count()..];
    }
    if matches!(*text, b"" | b"Z") {
        return Some(moment);
    }
    let sign = if text.starts_with(b"-") { -1 } else { 1 };
    let (hours, minutes) = (field(text, b"+-", 2)?, field(text, b":", 2)?);
    (text.is_empty() && hours < 24 && minutes < 60).then(|| later_by(moment, -sign * (hours * 60 + minutes) * 60))?
}
