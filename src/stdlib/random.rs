//! `Random` and `random`. The sequences are a promise: no release may change a single draw.

use std::cell::Cell;

use super::members::{PIECE, members};
use super::state::{Environment, State};
use crate::heap::{Gc, Managed, Marker, Value};
use crate::vm::{ObjectType, Outcome, Vm};

/// Every whole number up to this size is exact.
const EXACT: i64 = 1 << 53;

/// PCG32, in its form XSH RR.
#[derive(Clone, Copy)]
pub struct Generator {
    state: u64,
    seed: u64,
}

impl Generator {
    const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
    const INCREMENT: u64 = 2_885_390_081_777_926_815;

    fn seeded(seed: u64) -> Self {
        let mut generator = Self { state: Self::INCREMENT.wrapping_add(seed), seed };
        generator.draw();
        generator
    }

    #[inline]
    /// The state and the seed.
    #[cfg(feature = "snapshots")]
    pub fn words(self) -> [u64; 2] {
        [self.state, self.seed]
    }

    #[cfg(feature = "snapshots")]
    pub fn of_words([state, seed]: [u64; 2]) -> Self {
        Self { state, seed }
    }

    fn draw(&mut self) -> u32 {
        let state = self.state;
        self.state = state.wrapping_mul(Self::MULTIPLIER).wrapping_add(Self::INCREMENT);
        ((((state >> 18) ^ state) >> 27) as u32).rotate_right((state >> 59) as u32)
    }

    /// One of `0..count`, each as likely. Draws below the threshold would favour the small ones.
    fn below(&mut self, count: u64) -> u64 {
        let is_wide = count > 1 << 32;
        let threshold = if is_wide { count.wrapping_neg() % count } else { (1 << 32) % count };
        if count == 1 {
            return 0;
        }
        loop {
            let high = if is_wide { u64::from(self.draw()) << 32 } else { 0 };
            let draw = high | u64::from(self.draw());
            if draw >= threshold {
                return draw % count;
            }
        }
    }

    #[inline]
    fn fraction(&mut self) -> f64 {
        let (high, low) = (u64::from(self.draw() >> 5), u64::from(self.draw() >> 6));
        (high << 26 | low) as f64 / EXACT as f64
    }
}

pub(super) struct Random(pub Cell<Generator>);

impl Managed for Random {
    fn trace(&self, _: &mut Marker) {}
}

pub(super) static RANDOM: ObjectType = ObjectType { name: "random", hooks: &[], methods: &[&METHODS] };

members! {
    pub static NATIVES = restartable "" {
        "random", 0..=2 => random;
    }
}

members! {
    pub static MODULE = restartable "Random." {
        "create", 0..=1 => create;
        "choice", 1..=1 => |vm| with_default(vm, |vm, generator| choice(vm, generator, 0));
        "shuffle", 1..=1 => |vm| with_default(vm, |vm, generator| shuffle(vm, generator, 0));
        "seed", 1..=1 => |vm| {
            let seed = vm.number_arg(0)? as u64;
            Environment::of_caller(vm).generator = Some(Generator::seeded(seed));
            Ok(Value::NULL)
        };
    }
}

members! {
    static METHODS = restartable "random." {
        "randi", 0..=0 => |vm| with_own(vm, |_, generator| Ok(f64::from(generator.draw()).into()));
        "randf", 0..=0 => |vm| with_own(vm, |_, generator| Ok(generator.fraction().into()));
        "randfRange", 2..=2 => |vm| with_own(vm, |vm, generator| {
            let (from, to) = (vm.number_arg(1)?, vm.number_arg(2)?);
            Ok((from + generator.fraction() * (to - from)).into())
        });
        "randiRange", 2..=2 => |vm| with_own(vm, |vm, generator| {
            let (one, other) = (vm.integer_arg(1)?, vm.integer_arg(2)?);
            between(vm, generator, one.min(other), one.max(other))
        });
        "randfn", 0..=2 => |vm| with_own(vm, normal);
        "randWeighted", 1..=1 => |vm| with_own(vm, weighted);
        "choice", 1..=1 => |vm| with_own(vm, |vm, generator| choice(vm, generator, 1));
        "shuffle", 1..=1 => |vm| with_own(vm, |vm, generator| shuffle(vm, generator, 1));
        "setSeed", 1..=1 => |vm| with_own(vm, reseed);
        "seed", 1..=1 => |vm| with_own(vm, reseed);
        "randomize", 0..=0 => |vm| with_own(vm, |vm, generator| {
            *generator = Generator::seeded(fresh_seed(vm));
            Ok(Value::NULL)
        });
        "getSeed", 0..=0 => |vm| with_own(vm, |_, generator| Ok((generator.seed as f64).into()));
        "getState", 0..=0 => |vm| with_own(vm, |vm, generator| vm.string_of(format!("{:016x}", generator.state).as_bytes()));
        "setState", 1..=1 => |vm| with_own(vm, set_state);
    }
}

/// Has every default generator start again from this seed.
pub fn set_random_seed(vm: &mut Vm, seed: u64) {
    let state = State::of(vm);
    (state.random_seed, state.environment.generator) = (Some(seed), None);
    for index in 0..vm.environments().len() {
        let state = &mut vm.library_of_mut(Some(vm.environments()[index])).state;
        state.get_mut::<Environment>().into_iter().for_each(|environment| environment.generator = None);
    }
}

#[inline]
pub(super) fn default_generator(vm: &mut Vm, environment: Option<Gc<crate::vm::Environment>>) -> &mut Generator {
    let seed = State::of(vm).random_seed;
    let own = Environment::of(vm, environment);
    own.generator.get_or_insert_with(|| {
        #[cfg(feature = "system")]
        let seed = seed.or_else(|| own.has_system.then(super::system::entropy));
        Generator::seeded(seed.unwrap_or(0))
    })
}

/// These two work on a copy, so that a call which fails has drawn nothing.
#[inline]
fn with_default(vm: &mut Vm, work: impl FnOnce(&mut Vm, &mut Generator) -> Outcome) -> Outcome {
    let environment = vm.caller_environment();
    let mut generator = *default_generator(vm, environment);
    let result = work(vm, &mut generator)?;
    *default_generator(vm, environment) = generator;
    Ok(result)
}

#[inline]
fn with_own(vm: &mut Vm, work: impl FnOnce(&mut Vm, &mut Generator) -> Outcome) -> Outcome {
    let object = vm.receiver::<Random>()?;
    let mut generator = object.0.get();
    let result = work(vm, &mut generator)?;
    object.0.set(generator);
    Ok(result)
}

fn fresh_seed(vm: &mut Vm) -> u64 {
    (default_generator(vm, vm.caller_environment()).fraction() * EXACT as f64) as u64
}

fn create(vm: &mut Vm) -> Outcome {
    let seed = vm.optional_arg(0, Vm::number_arg)?;
    let new = |vm: &mut Vm, seed| Ok(vm.new_object(&RANDOM, Random(Generator::seeded(seed).into()))?);
    match seed {
        Some(seed) => new(vm, seed as u64),
        None => with_default(vm, |vm, generator| new(vm, (generator.fraction() * EXACT as f64) as u64)),
    }
}

pub fn draw(vm: &mut Vm, environment: Option<Gc<crate::vm::Environment>>) -> f64 {
    default_generator(vm, environment).fraction()
}

fn random(vm: &mut Vm) -> Outcome {
    match vm.arg_count() {
        0 => return Ok(draw(vm, vm.caller_environment()).into()),
        1 => return Err(vm.reject(format_args!("requires no argument, or two: random(low, high)"))),
        _ => {}
    }
    let (low, high) = (vm.number_arg(0)?, vm.number_arg(1)?);
    if !(low.is_finite() && high.is_finite() && low.trunc() == low && high.trunc() == high && low <= high) {
        return Err(vm.reject(format_args!("requires two whole numbers, the lower one first")));
    }
    with_default(vm, |vm, generator| between(vm, generator, low as i64, high as i64))
}

fn between(vm: &mut Vm, generator: &mut Generator, low: i64, high: i64) -> Outcome {
    if low < -EXACT || high > EXACT {
        return Err(vm.reject(format_args!("has a bound out of range: its size may be at most 2^53")));
    }
    Ok(((low + generator.below((high - low) as u64 + 1) as i64) as f64).into())
}

fn normal(vm: &mut Vm, generator: &mut Generator) -> Outcome {
    let mean = vm.optional_arg(1, Vm::number_arg)?.unwrap_or(0.0);
    let deviation = vm.optional_arg(2, Vm::number_arg)?.unwrap_or(1.0);
    let (u, v) = (generator.fraction(), generator.fraction());
    let standard = libm::sqrt(-2.0 * libm::log(1.0 - u)) * libm::cos(std::f64::consts::TAU * v);
    Ok((mean + deviation * standard).into())
}

fn weighted(vm: &mut Vm, generator: &mut Generator) -> Outcome {
    let (list, mut weights) = (vm.list_arg(1)?, vm.heap.vector());
    for item in list.iter() {
        vm.charge(1)?;
        let item = vm.load(item)?;
        match item.as_number() {
            Some(weight) if weight >= 0.0 && weight.is_finite() => weights.push(weight)?,
            Some(_) => return Err(vm.reject(format_args!("has a weight that is negative or not finite"))),
            None => return Err(vm.reject(format_args!("requires numbers as weights, not {}", vm.type_phrase(item)))),
        }
    }
    let total = weights.iter().fold(0.0, |sum, weight| sum + weight);
    if !total.is_finite() {
        return Err(vm.reject(format_args!("has weights whose total is not finite")));
    }
    if total == 0.0 {
        return Ok(Value::int(-1));
    }
    let (target, mut sum) = (generator.fraction() * total, 0.0);
    let passes = |weight: &f64| {
        sum += weight;
        sum > target
    };
    let index = weights.iter().position(passes).or_else(|| weights.iter().rposition(|&weight| weight > 0.0));
    Ok(Value::count(index.unwrap_or(0)))
}

fn choice(vm: &mut Vm, generator: &mut Generator, position: usize) -> Outcome {
    let list = vm.list_arg(position)?;
    if list.is_empty() {
        return Err(vm.reject(format_args!("cannot choose from an empty list")));
    }
    vm.load(list.get(generator.below(list.len() as u64) as usize).unwrap_or(Value::NULL))
}

fn shuffle(vm: &mut Vm, generator: &mut Generator, position: usize) -> Outcome {
    let list = vm.list_arg(position)?;
    vm.check_writable(list.into())?;
    vm.charge(list.len() as u64)?;
    for index in (1..list.len()).rev() {
        if index % PIECE == 0 {
            vm.check_stop()?;
        }
        let other = generator.below(index as u64 + 1) as usize;
        if let Some((here, there)) = list.get(index).zip(list.get(other)) {
            list.set(&mut vm.heap, index, there);
            list.set(&mut vm.heap, other, here);
        }
    }
    Ok(Value::NULL)
}

fn reseed(vm: &mut Vm, generator: &mut Generator) -> Outcome {
    *generator = Generator::seeded(vm.number_arg(1)? as u64);
    Ok(Value::NULL)
}

fn set_state(vm: &mut Vm, generator: &mut Generator) -> Outcome {
    let text = vm.string_arg(1)?;
    let is_state = text.len() == 16 && text.bytes().iter().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    let state = is_state.then(|| u64::from_str_radix(&text.lossy(), 16).ok()).flatten();
    let invalid = || vm.reject(format_args!("was given an invalid state: getState() gives 16 lower-case hex digits"));
    generator.state = state.ok_or_else(invalid)?;
    Ok(Value::NULL)
}
