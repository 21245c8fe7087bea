//! The table of `--bounds`.

use zym::{Bounds, Context, Obstacle, Program, Result};

use crate::diagnostics::place;

const HEADINGS: [&str; 4] = ["function", "fuel", "heap bytes", "call depth"];

pub fn table(context: &mut Context, program: &Program) -> Result<String> {
    context.set_native_cost("clock", 0, 0)?;
    let functions = context.program_bounds(program)?;
    let cell = |bound: &Result<u64, Obstacle>| bound.as_ref().map_or_else(|_| "unbounded".into(), u64::to_string);
    let mut rows = vec![(HEADINGS.map(String::from), String::new())];
    for (name, Bounds { fuel, heap_bytes, call_depth, .. }) in &functions {
        let cells = [name.clone(), cell(fuel), cell(heap_bytes), cell(call_depth)];
        rows.push((cells, reasons([fuel, heap_bytes, call_depth])));
    }
    let [w0, w1, w2, w3] = [0, 1, 2, 3].map(|column| {
        let widest = rows.iter().map(|(cells, _)| cells[column].len()).max().unwrap_or(0);
        // Formatting refuses a larger width.
        widest.min(u16::MAX.into())
    });
    let line = |([name, fuel, heap, depth], reasons): &([String; 4], String)| {
        format!("{name:w0$}  {fuel:>w1$}  {heap:>w2$}  {depth:>w3$}  {reasons}").trim_end().to_owned() + "\n"
    };
    Ok(rows.iter().map(line).collect())
}

/// Each different obstacle once.
fn reasons(bounds: [&Result<u64, Obstacle>; 3]) -> String {
    let mut reasons = Vec::new();
    for Obstacle { construct, location, .. } in bounds.into_iter().filter_map(|bound| bound.as_ref().err()) {
        let reason = location.as_ref().map_or_else(|| construct.clone(), |at| format!("{construct} at {}", place(at)));
        if !reasons.contains(&reason) {
            reasons.push(reason);
        }
    }
    reasons.join("; ")
}
