//! What the analysis of cost bounds may assume of each core native. One that is not named here has no bound.

use crate::cost::{Gives, Model};
use crate::heap::Str;
use crate::vm::{NEAR_CHARACTERS, Native};

pub fn cost_model(native: &Native) -> Model {
    const CHARACTER: Gives = Gives::String { bytes: 4 };
    let reads = |position, gives| Model::Reads { position, bytes_per_fuel: Str::LONG as u64, gives };
    let indexes = |gives| Model::Indexes { near: NEAR_CHARACTERS as u64, gives };
    match native.name() {
        b"imul" | b"round" => Model::Free(Gives::Number),
        b"isFrozen" => Model::Free(Gives::Simple),
        b"assert" if native.is_newer => Model::Free(Gives::Simple),
        // An overload may do quite different work from the native whose name it shares.
        _ if native.is_newer => Model::Varying,
        b"min" => Model::Free(Gives::Minimum),
        b"max" => Model::Free(Gives::Maximum),
        b"clamp" => Model::Free(Gives::Clamped),
        b"isNaN" | b"isInfinite" | b"isFinite" | b"isEmpty" => Model::Free(Gives::Simple),
        name if crate::stdlib::is_math(name) => Model::Free(Gives::Number),
        b"length" => Model::Free(Gives::Length),
        b"size" | b"byteLength" => Model::Free(Gives::Number),
        b"pop" | b"shift" | b"typeof" => Model::Free(Gives::Anything),
        b"fromCodePoint" => Model::Free(CHARACTER),
        b"charAt" => indexes(CHARACTER),
        b"charCodeAt" => indexes(Gives::Number),
        b"startsWith" | b"endsWith" | b"assert" => reads(1, Gives::Simple),
        b"error" => reads(0, Gives::Simple),
        b"num" => Model::Reads { position: 0, bytes_per_fuel: 8, gives: Gives::Number },
        b"str" if !native.arity().variadic => Model::Display,
        b"push" => Model::Push,
        _ => Model::Varying,
    }
}
