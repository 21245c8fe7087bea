//! What the analysis of cost bounds may assume of each core native. One that is not named here has no bound.

use crate::cost::{Gives, Model};
use crate::heap::Str;
use crate::vm::Native;

pub fn cost_model(native: &Native) -> Model {
    const CHARACTER: Gives = Gives::String { bytes: 4 };
    let reads = |position, gives| Model::Reads { position, bytes_per_fuel: Str::LONG as u64, gives };
    let arity = native.arity().fixed;
    match native.name() {
        b"min" | b"max" | b"sum" if arity == 1 => Model::Scans { gives: Gives::Number },
        b"min" => Model::Free(Gives::Minimum),
        b"max" => Model::Free(Gives::Maximum),
        b"imul" | b"round" => Model::Free(Gives::Number),
        b"range" => Model::Free(Gives::Range),
        b"Table" | b"WeakTable" if arity == 0 => Model::Free(Gives::Table),
        b"freeze" => Model::Freezes,
        b"isFrozen" => Model::Free(Gives::Simple),
        b"assert" if arity == 1 => Model::Free(Gives::Simple),
        b"upper" | b"lower" => Model::ChangesCase,
        b"parseNumber" => Model::Reads { position: 0, bytes_per_fuel: 8, gives: Gives::Anything },
        // An overload may do quite different work from the native whose name it shares.
        _ if native.is_newer => Model::Varying,
        b"clamp" => Model::Free(Gives::Clamped),
        b"isNaN" | b"isInfinite" | b"isFinite" | b"isEmpty" => Model::Free(Gives::Simple),
        name if crate::stdlib::is_math(name) => Model::Free(Gives::Number),
        b"length" => Model::Free(Gives::Length),
        b"size" | b"byteLength" => Model::Free(Gives::Number),
        b"pop" | b"shift" | b"typeof" => Model::Free(Gives::Anything),
        b"fromCodePoint" => Model::Free(CHARACTER),
        b"charAt" => Model::Free(CHARACTER),
        b"charCodeAt" => Model::Free(Gives::Number),
        b"startsWith" | b"endsWith" | b"assert" => reads(1, Gives::Simple),
        b"error" => Model::Raises,
        b"num" => Model::Reads { position: 0, bytes_per_fuel: 8, gives: Gives::Number },
        b"str" if !native.arity().variadic => Model::Display,
        b"push" => Model::Push,
        _ => Model::Varying,
    }
}
